"""Finding the photos that were cropped off centre, whose principal point is not in their middle."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.adjustment.placing import place
from stitcher.adjustment.priors import GUESS_SIGMA, Prior
from stitcher.matching.overlap import by_homography
from stitcher.model.camera import Camera
from stitcher.model.graph import Edge
from stitcher.survey.sighting import Sighting

_NOTICEABLE = 0.08  # tolerances: an error below this is the detector's own
# A free principal point absorbs some parallax too, so it must leave no more than this share of the error:
# for a photo that is smaller than the others, and for one that shows no such sign of a crop.
_IF_SMALLER, _IF_ALIKE = 0.6, 0.3
_AS_GOOD = 1.15  # a crop keeps the focal length of the whole photos, up to this many times the error

Sightings = Mapping[Edge, Sighting]


def free_crops(
    lenses: list[Prior], cameras: list[Camera], sightings: Sightings
) -> tuple[list[Prior], list[Camera]]:
    """The lenses and the placed cameras, with a principal point of its own for each photo that needs one."""
    if any(lens.calibrated or lens.camera.lens != Camera.lens for lens in lenses):
        return lenses, cameras
    areas = np.array([camera.width * camera.height for camera in cameras])
    whole = int(areas.argmax())
    for suspects, share in ((areas < areas[whole], _IF_SMALLER), (areas > 0, _IF_ALIKE)):
        own = {pair: seen for pair, seen in sightings.items() if suspects[list(pair)].any()}
        # Two free principal points would give a pair any homography at all.
        if not own or (suspects.all() and len(lenses) == 2):
            continue
        before = _misfit(own, cameras)
        if before < _NOTICEABLE or _homography_misfit(own, cameras) > share * before:
            continue
        options = [_as_cropped(lenses, cameras, suspects, model) for model in (whole, None)]
        placed = [_placed(option, sightings) for option in options]
        tied, free = (_misfit(own, option) for option in placed)
        best = int(tied > _AS_GOOD * free)
        if (tied, free)[best] < share * before:
            cameras = placed[best]
            lenses = [
                _centred_at(lens, camera.K[:2, 2]) if lens.is_cropped else lens
                for lens, camera in zip(options[best], cameras, strict=True)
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
