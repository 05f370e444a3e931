"""The warning about a focal length that the photos hardly fix."""

from dataclasses import replace

import numpy as np

from stitcher.adjustment.priors import GUESS_SIGMA
from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Concern, Pair
from stitcher.review.case import Case

_DOUBTFUL = 0.1  # the deviation of its logarithm. A tenth too little or too much bends a horizon visibly
_SAME_VIEW = 0.15  # of a photo's diagonal angle: photos this near give the same picture with any lens
_DISTORTION = 0.02  # of the corner's radius: what an unknown lens may have, and so pass off as perspective
_MOST_PAIRS = 20
_STEP = 0.01


def loose_focal_length(case: Case) -> Concern | None:
    """A closed ring fixes it exactly. Otherwise only the perspective between neighbours does."""
    cameras, panorama = case.cameras, case.panorama
    if case.focal_sigma < GUESS_SIGMA or panorama.closed or panorama.motion != "rotation":
        return None
    pairs = [p for p in case.pairs if np.radians(p.angle_deg) > 2 * _SAME_VIEW * cameras[p.a].half_angle]
    pairs = sorted(pairs, key=lambda pair: -pair.inliers)[:_MOST_PAIRS]
    if not pairs or any(camera.lens != Camera.lens for camera in cameras.values()):
        return None

    def residuals(zoom: float, bend: float) -> np.ndarray:
        return np.concatenate(
            [
                _left_over(p, _changed(cameras[p.a], zoom, bend), _changed(cameras[p.b], zoom, bend))
                for p in pairs
            ]
        )

    now = residuals(0, 0)
    slopes = (np.array([residuals(_STEP, 0), residuals(0, _STEP)]) - now) / _STEP / max(now.std(), 1e-9)
    deviation = np.sqrt(np.linalg.inv(slopes @ slopes.T + np.diag([1, _DISTORTION**-2]))[0, 0])
    if not deviation > _DOUBTFUL:
        return None
    message = (
        f"the photos fix the focal length only to about {deviation:.0%}, so the panorama's curvature and "
        "angle of view may be wrong. Give it with --focal-35mm or --focal-px"
    )
    return Concern("focal-length", message, tuple(cameras))


def _changed(camera: Camera, zoom: float, bend: float) -> Camera:
    """With a focal length longer by the share `zoom`, and the corners moved outward by the share `bend`."""
    distortion = camera.distortion * (1 + zoom) ** np.array([2, 4, 1, 1, 6])
    distortion[0] += bend / np.tan(camera.half_angle) ** 2
    return replace(camera.with_focal(camera.focal * (1 + zoom)), distortion=distortion)


def _left_over(pair: Pair, a: Camera, b: Camera) -> np.ndarray:
    """What the best rotation leaves of the control points, in diagonals of photo b."""
    rays_a, rays_b = a.bearings(pair.control_points[:, :2]), b.bearings(pair.control_points[:, 2:])
    errors = b.pixels(rays_a @ rotations.fit(rays_a, rays_b).T) - pair.control_points[:, 2:]
    return np.nan_to_num(errors).ravel() / np.hypot(b.width, b.height)
