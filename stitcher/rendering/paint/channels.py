"""The shares of a composition, which are found in colour, for pictures with other channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.photos.stacks import Colour
from stitcher.rendering.compose.blending import Share

_WHITE: Colour = (1, 1, 1)


@dataclass(frozen=True)
class Channels:
    """Up to three channels that are painted together."""

    colours: tuple[Colour, ...]
    """In which each shows in the photos that were composed."""
    are_levels: bool
    """Whether they run from black to white as those photos do. If not, they are only ever multiplied."""

    def shares(self, shares: Mapping[int, Share]) -> Mapping[int, Share]:
        return shares if self == RGB else {index: self._share(share) for index, share in shares.items()}

    def _share(self, share: Share) -> Share:
        mix = np.zeros((4, 4))
        mix[: len(self.colours), :3] = self.colours / np.sum(self.colours, axis=1, keepdims=True)
        if self.are_levels:
            gain, offset, curve = (
                cv2.transform(f, mix) for f in (share.gain, share.offset, share.compression)
            )
            return replace(share, gain=gain, offset=offset, compression=curve)
        gain = share.gain / (1 + share.compression * cv2.cvtColor(share.levels, cv2.COLOR_RGB2RGBA))
        nothing, place = np.zeros_like(gain), share.place * np.array([1, 1, 1, 0], np.float32)
        return replace(share, place=place, gain=cv2.transform(gain, mix), offset=nothing, compression=nothing)


RGB = Channels(((1, 0, 0), (0, 1, 0), (0, 0, 1)), are_levels=True)
GREY = Channels((_WHITE,), are_levels=True)


def group_channels(count: int, stated: Sequence[Colour], is_float: bool) -> list[Channels]:
    """Divide `count` channels into groups. `stated` are the colours of the photos' own, if they are a stack.

    One channel is grey, and the first three of more are RGB. Any others are measurements.
    """
    known = [] if count == 2 or len(stated) == count else [GREY if count == 1 else RGB]
    rest = list(stated) if len(stated) == count else [_WHITE] * (count - sum(len(k.colours) for k in known))
    others = [Channels(tuple(rest[first : first + 3]), False) for first in range(0, len(rest), 3)]
    return [replace(group, are_levels=not is_float) for group in known] + others
