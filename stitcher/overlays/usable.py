"""Giving each photo its usable area."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.matching.features import Features, find_all_features
from stitcher.model.masks import OVERLAID, UNUSED, USABLE, both
from stitcher.model.options import Detector
from stitcher.overlays.alike import find_alike
from stitcher.overlays.bars import find_bars
from stitcher.overlays.stamps import find_stamps
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo

_TOO_FEW = 2  # photos of one size: these may be two crops, which have their stamps in different places


def without_overlays(
    photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
) -> tuple[list[Photo], list[Features]]:
    """The photos with their bars and stamps masked, and features that keep clear of those."""
    masked = {
        index: replace(photos[index], mask=both(photos[index].mask, mask))
        for index, mask in find_overlays(features).items()
    }
    again = dict(zip(masked, find_all_features(list(masked.values()), detector, progress), strict=True))
    return (
        [masked.get(index, photo) for index, photo in enumerate(photos)],
        [again.get(index, own) for index, own in enumerate(features)],
    )


def find_overlays(features: Sequence[Features]) -> dict[int, np.ndarray]:
    """A mask for each photo that has a bar or a stamp."""
    stamps, masks = _stamps(features), {}
    for index, inside in enumerate(find_bars([own.plain for own in features], stamps)):
        stamp = stamps[index]
        if stamp[inside].size < stamp.size or stamp.any():
            masks[index] = np.full(stamp.shape, UNUSED, np.uint8)
            masks[index][inside] = np.where(stamp[inside], OVERLAID, USABLE)
    return masks


def _stamps(features: Sequence[Features]) -> list[np.ndarray]:
    by_size: dict[tuple[int, ...], list[int]] = {}
    for index, own in enumerate(features):
        by_size.setdefault(own.grey.shape, []).append(index)
    stamps: dict[int, np.ndarray] = {}
    for members in sorted(by_size.values(), key=len, reverse=True):
        model = next((index for index, stamp in stamps.items() if stamp.any()), None)
        found = find_stamps([features[index] for index in members])
        if model is not None and len(members) <= _TOO_FEW and not np.any(found):
            found = [find_alike(features[index], features[model], stamps[model]) for index in members]
        stamps.update(zip(members, found, strict=True))
    return [stamps[index] for index in range(len(features))]
