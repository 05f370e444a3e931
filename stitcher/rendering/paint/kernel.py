"""Adding one photo's part to a rectangle of the panorama, in C where that is built and else with NumPy.

On a scale of levels from 0 to 255, each pixel gets

    y = the photo at the pixel's position, by a cubic, times the frame's own gains
    v = gain y / (1 + compression y) + offset
    out += weight rolled_off(v)

The position is rounded to 1/32 of a pixel, and beyond the photo its edge continues. Integers are clipped to
the scale after the first and the last step. Floats are never clipped, and stand for their own levels.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import cv2
import numpy as np

from stitcher.rendering.compose.highlights import KNEE, rolled_off
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.sampling import sample

MOST_CHANNELS = 4
_PHASES, _BEYOND = 32, 2


def _compiled() -> ModuleType | None:
    try:
        return import_module("stitcher.rendering.paint._kernel")
    except ModuleNotFoundError:
        return None


COMPILED = _compiled()


def painter_name() -> str:
    """Name the version that is in use."""
    if COMPILED is None:
        return "NumPy painter"
    return "C painter with AVX2" if COMPILED.HAS_AVX2 else "C painter"


@dataclass(frozen=True, eq=False)
class Patch:
    """One photo's part in the window of `lattice`. Each field has four float32 values at each node."""

    lattice: Lattice
    place: np.ndarray
    """The x and the y in the photo, the weight, and the highlights' roll-off."""
    gain: np.ndarray
    offset: np.ndarray
    compression: np.ndarray
    mask: np.ndarray | None = None
    """Which pixels of the window are painted, if not all."""

    def weights(self) -> np.ndarray:
        """Return the weight of each pixel of the window."""
        weights = self.lattice.spread(self.place[..., 2])
        return weights if self.mask is None else weights * self.mask


def add(out: np.ndarray, photo: np.ndarray, patch: Patch, gains: np.ndarray | float = 1.0) -> None:
    """Add the photo to `out`, which covers the patch's window. Both are (H, W, C), with up to 4 channels."""
    (add_with_numpy if COMPILED is None else add_with_c)(out, photo, patch, gains)


def add_with_c(
    out: np.ndarray, photo: np.ndarray, patch: Patch, gains: np.ndarray | float, vectorised: bool = True
) -> None:
    assert COMPILED is not None
    scale = np.zeros(MOST_CHANNELS)
    scale[: photo.shape[2]] = gains / _per_level(photo)
    fields = patch.place, patch.gain, patch.offset, patch.compression
    mask, lattice = None if patch.mask is None else patch.mask[..., None], patch.lattice
    COMPILED.add(
        out,
        photo,
        fields,
        mask,
        lattice.step,
        lattice.start,
        scale.tolist(),
        _per_level(out),
        KNEE,
        vectorised,
    )


def add_with_numpy(out: np.ndarray, photo: np.ndarray, patch: Patch, gains: np.ndarray | float) -> None:
    lattice, channels = patch.lattice, photo.shape[2]
    x, y = (_positions(lattice, patch.place[..., axis], photo.shape[1 - axis]) for axis in (0, 1))
    limits = (-np.inf, np.inf) if photo.dtype == np.float32 else (0, 255)
    scales = (np.broadcast_to(gains, channels) / _per_level(photo)).tolist()

    def toned(channel: int, values: np.ndarray) -> np.ndarray:
        gain, offset, compression = (
            lattice.spread(field[..., channel]) for field in (patch.gain, patch.offset, patch.compression)
        )
        levels = np.clip(values * scales[channel], *limits)
        return gain * levels / (1 + compression * levels) + offset

    planes = [toned(channel, values) for channel, values in enumerate(_cubic(photo, x, y))]
    if patch.place[..., 3].any():
        planes = rolled_off(planes, lattice.spread(patch.place[..., 3]))
    weights = patch.weights() * _per_level(out)
    for channel, levels in enumerate(planes):
        added = np.clip(levels, *limits) * weights
        if out.dtype == np.float32:
            out[..., channel] += np.where(weights != 0, added, 0)
        else:
            out[..., channel] = np.minimum(out[..., channel] + added + 0.5, np.iinfo(out.dtype).max)


def _per_level(pixels: np.ndarray) -> float:
    return 257.0 if pixels.dtype == np.uint16 else 1.0


def _positions(lattice: Lattice, nodes: np.ndarray, length: int) -> np.ndarray:
    """Return one coordinate of each pixel, by the same float32 operations as the C version."""
    step, (left, top), (height, width) = lattice.step, lattice.start, lattice.window.shape
    values = nodes
    if step > 1:
        fractions = ((np.arange(step) + 0.5) / step).astype(np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            rows = nodes[:-1, None] + np.diff(nodes, axis=0)[:, None] * fractions[:, None]
            rows = rows.reshape(-1, nodes.shape[1])[top : top + height]
            values = rows[:, :-1, None] + np.diff(rows)[..., None] * fractions
        values = values.reshape(height, -1)[:, left : left + width]
    values = np.fmin(np.fmax(values, -_BEYOND), length + _BEYOND) + _BEYOND
    return np.floor(values * _PHASES + 0.5) / _PHASES - _BEYOND


def _cubic(photo: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Sample each channel in float32. Only the part of the photo that is reached is converted."""
    (left, right), (top, bottom) = (
        np.clip([int(values.min()) - 2, int(values.max()) + 3], 0, length - 1).tolist()
        for values, length in ((x, photo.shape[1]), (y, photo.shape[0]))
    )
    part, x, y = photo[top : bottom + 1, left : right + 1], x - left, y - top
    return [sample(plane.astype(np.float32), x, y, cv2.INTER_CUBIC) for plane in cv2.split(part)]
