"""Giving each photo its usable area."""

from collections.abc import Sequence

import numpy as np

from stitcher.capture.overlays.alike import find_alike
from stitcher.capture.overlays.bars import find_bars
from stitcher.capture.overlays.stamps import find_stamps
from stitcher.capture.overlays.unlike import find_shared_stamps
from stitcher.capture.preview import Preview
from stitcher.model.masks import OVERLAID, UNUSED, USABLE

_TOO_FEW = 2  # photos of one size: these may be two crops, which have their stamps in different places


def find_overlays(previews: Sequence[Preview]) -> list[np.ndarray | None]:
    """For each photo a mask of its bars and stamps, or None if it has neither."""
    if not previews:
        return []
    stamps = _stamps(previews)
    return list(map(_mask, stamps, find_bars([preview.grey for preview in previews], stamps)))


def _mask(stamp: np.ndarray, inside: tuple[slice, slice]) -> np.ndarray | None:
    if stamp[inside].size == stamp.size and not stamp.any():
        return None
    mask = np.full(stamp.shape, UNUSED, np.uint8)
    mask[inside] = np.where(stamp[inside], OVERLAID, USABLE)
    return mask


def _stamps(previews: Sequence[Preview]) -> list[np.ndarray]:
    by_size: dict[tuple[int, ...], list[int]] = {}
    for index, preview in enumerate(previews):
        by_size.setdefault(preview.grey.shape, []).append(index)
    stamps: dict[int, np.ndarray] = {}
    if len(by_size) == len(previews) > 1:  # no two are of one size
        pair = sorted(range(len(previews)), key=lambda index: -previews[index].diagonal)[:2]
        if shared := find_shared_stamps(previews[pair[0]], previews[pair[1]]):
            stamps = dict(zip(pair, shared, strict=True))
            by_size = {size: members for size, members in by_size.items() if members[0] not in stamps}
    for members in sorted(by_size.values(), key=len, reverse=True):
        model = next((index for index, stamp in stamps.items() if stamp.any()), None)
        found = find_stamps([previews[index] for index in members])
        if model is not None and len(members) <= _TOO_FEW and not np.any(found):
            found = [find_alike(previews[index], previews[model], stamps[model]) for index in members]
        stamps.update(zip(members, found, strict=True))
    return [stamps[index] for index in range(len(previews))]
