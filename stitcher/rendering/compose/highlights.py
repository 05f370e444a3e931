"""Rolling off the highlights that evening out would carry past white.

Above a knee, a pixel's brightest channel m becomes KNEE + e / (1 + a e), where e = m - KNEE, and the other
channels follow in proportion, so that the hue stays. The strength a is one smooth function of the place, just
large enough to bring the brightest light nearby down to white. Where nothing would burn, it is zero.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

KNEE = 150.0
"""In levels of 255. Shadows and middle tones stay as they are."""


def rolled_off(planes: Sequence[np.ndarray], strength: np.ndarray) -> list[np.ndarray]:
    """Return the channels of a picture with its highlights rolled off."""
    top = np.fmax(reduce(np.fmax, planes), KNEE)
    excess = top - KNEE
    bent = np.maximum(strength * excess, 0)
    dimming = 1 - bent * excess / ((1 + bent) * top)
    return [plane * dimming for plane in planes]
