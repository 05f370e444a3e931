"""Giving each photo its usable area."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.matching.features import Features, find_all_features
from stitcher.model.masks import OVERLAID, UNUSED, USABLE, both
from stitcher.model.options import Detector
from stitcher.overlays.bars import find_bars
from stitcher.overlays.stamps import find_alike, find_stamps
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo


def without_overlays(
    photos: Sequence[Photo], features: Sequence[Features], detector: Detector, progress: Progress
) -> tuple[list[Photo], list[Features]]:
    """The photos with their bars and stamps masked, and features that keep clear of those."""
    by_size: dict[tuple[int, ...], list[int]] = {}
    for index, own in enumerate(features):
        by_size.setdefault(own.grey.shape, []).append(index)
    stamps: dict[int, np.ndarray] = {}
    for members in by_size.values():
        stamps.update(zip(members, find_stamps([features[index] for index in members]), strict=True))
    model = next((index for index, stamp in stamps.items() if stamp.any()), None)
    masked: dict[int, Photo] = {}
    for members in by_size.values():
        if len(members) == 1 and model is not None:
            stamps[members[0]] = find_alike(features[members[0]], features[model], stamps[model])
        bars = find_bars([features[index].plain for index in members], [stamps[index] for index in members])
        for index, depths in zip(members, bars, strict=True):
            if depths.any() or stamps[index].any():
                mask = both(photos[index].mask, _mask(stamps[index], *depths))
                masked[index] = replace(photos[index], mask=mask)
    again = dict(zip(masked, find_all_features(list(masked.values()), detector, progress), strict=True))
    return (
        [masked.get(index, photo) for index, photo in enumerate(photos)],
        [again.get(index, own) for index, own in enumerate(features)],
    )


def _mask(stamp: np.ndarray, top: int, right: int, bottom: int, left: int) -> np.ndarray:
    mask = np.full(stamp.shape, UNUSED, np.uint8)
    inner = np.s_[top : len(stamp) - bottom, left : stamp.shape[1] - right]
    mask[inner] = np.where(stamp[inner], OVERLAID, USABLE)
    return mask
