"""Finding the photos whose principal point is not in their middle: they were cropped, or gained a bar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.adjustment.placing import place
from stitcher.adjustment.priors import GUESS_SIGMA, Prior
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge
from stitcher.matching.overlap import by_homography
from stitcher.model.masks import UNUSED
from stitcher.survey.sighting import Sighting

_NOTICEABLE = 0.08  # tolerances: an error below this is the detector's own
# A free principal point absorbs some parallax too, so it must leave no more than this share of the error:
# for a photo that is smaller than the others, and for one that shows no such sign of a crop.
_IF_SMALLER, _IF_ALIKE = 0.6, 0.3
_LOPSIDED = 0.01  # of a side: a lens may be as far off centre
_AS_GOOD = 1.15  # a crop keeps the focal length of the whole photos, up to this many times the error

Sightings = Mapping[Edge, Sighting]


def find_centres(
    lenses: list[Prior], cameras: list[Camera], masks: Sequence[np.ndarray | None], sightings: Sightings
) -> tuple[list[Prior], list[Camera]]:
    """The lenses and the placed cameras, with a principal point of its own for each photo that needs one."""
    if any(lens.calibrated or lens.camera.lens != Camera.lens for lens in lenses):
        return lenses, cameras
    return _free_crops(*_centre_between_bars(lenses, cameras, masks, sightings), sightings)


def _centre_between_bars(
    lenses: list[Prior], cameras: list[Camera], masks: Sequence[np.ndarray | None], sightings: Sightings
) -> tuple[list[Prior], list[Camera]]:
    """A bar that was added to a picture moves its middle, and one that was laid over it does not."""
    offsets = [_off_centre(mask) for mask in masks]
    if not np.any(offsets):
        return lenses, cameras
    moved = [
        _centred_at(lens, lens.camera.K[:2, 2] + offset * (lens.camera.width, lens.camera.height))
        for lens, offset in zip(lenses, offsets, strict=True)
    ]
    placed = _placed(moved, sightings)
    return (moved, placed) if _misfit(sightings, placed) < _misfit(sightings, cameras) else (lenses, cameras)


def _off_centre(mask: np.ndarray | None) -> np.ndarray:
    """From a photo's middle to that of the box round its picture, in shares of its sides. Zero if slight."""
    if mask is None:
        return np.zeros(2)
    left, top, width, height = cv2.boundingRect((mask != UNUSED).view(np.uint8))
    offset = np.divide((left + width / 2, top + height / 2), mask.shape[::-1]) - 0.5
    return offset * (np.abs(offset).max() > _LOPSIDED)


def _free_crops(
    lenses: list[Prior], cameras: list[Camera], sightings: Sightings
) -> tuple[list[Prior], list[Camera]]:
    areas = np.array([camera.width * camera.height for camera in cameras])
    whole = int(areas.argmax())
    for suspects, share in ((areas < areas[whole], _IF_SMALLER), (areas > 0, _IF_ALIKE)):
        own = {pair: seen for pair, seen in sightings.items() if suspects[list(pair)].any()}
        # Two free principal points would give a pair any homography at all.
        if not own or (suspects.all() and len(lenses) == 2):
            continue
        before = _misfit(own, cameras)
        # A smaller photo has had a focal length and a distortion of its own. As a crop with the others' lens
        # it has fewer unknowns, so any gain will do.
        limits: dict[int | None, float] = {} if suspects.all() else {whole: before}
        if before > _NOTICEABLE and _homography_misfit(own, cameras) < share * before:
            limits = dict.fromkeys((whole, None), share * before) | limits
        fits = []
        for model, limit in limits.items():
            option = _as_cropped(lenses, cameras, suspects, model)
            placed = _placed(option, sightings)
            if (misfit := _misfit(own, placed)) < limit:
                fits.append((misfit * (_AS_GOOD if model is None else 1), option, placed))
        if fits:
            _, option, cameras = min(fits, key=lambda fit: fit[0])
            lenses = [
                _centred_at(lens, camera.K[:2, 2]) if lens.is_cropped else lens
                for lens, camera in zip(option, cameras, strict=True)
            ]
    return lenses, cameras


def _as_cropped(
    lenses: Sequence[Prior], cameras: Sequence[Camera], suspects: np.ndarray, model: int | None
) -> list[Prior]:
    """With the lens of photo `model`, as a plain crop has, or else each with its own, as if resized."""
    cropped = list(lenses)
    for index in np.flatnonzero(suspects).tolist():
        lens = lenses[index]
        own = replace(lens, kind=(lens.kind, index), focal_sigma=GUESS_SIGMA * bool(lens.focal_sigma))
        like, focal = (
            (own, cameras[index].focal) if model is None else (lenses[model], lenses[model].camera.focal)
        )
        options = (lens.camera.with_focal(focal),)
        cropped[index] = replace(
            lens, options=options, kind=like.kind, focal_sigma=like.focal_sigma, is_cropped=True
        )
    return cropped


def _placed(lenses: Sequence[Prior], sightings: Sightings) -> list[Camera]:
    cameras = [lens.camera for lens in lenses]
    links = [seen.link(pair, cameras) for pair, seen in sightings.items()]
    return place(lenses, cameras, links, rough=True).cameras


def _centred_at(lens: Prior, centre: np.ndarray) -> Prior:
    K = lens.camera.K.copy()
    K[:2, 2] = centre
    return replace(lens, options=(replace(lens.camera, K=K),))


def _misfit(sightings: Sightings, cameras: Sequence[Camera]) -> float:
    return float(np.mean([seen.misfit(cameras[a], cameras[b]) for (a, b), seen in sightings.items()]))


def _homography_misfit(sightings: Sightings, cameras: Sequence[Camera]) -> float:
    """What no principal point can remove."""
    misfits = [
        np.median(np.linalg.norm(by_homography(seen.b_from_a)(seen.inliers.a) - seen.inliers.b, axis=1))
        / tolerance_px(cameras[b].width, cameras[b].height)
        for (_, b), seen in sightings.items()
    ]
    return float(np.mean(misfits))
