"""Whether a scene that was placed as flat has depth after all."""

from collections.abc import Sequence

import numpy as np

from stitcher.adjustment.link import tolerance_px
from stitcher.geometry.camera import Camera
from stitcher.matching.overlap import by_rotation
from stitcher.model.alignment import Concern
from stitcher.pairs.links import EstimatedLink

_ENOUGH = 20  # matches that move together, for their share to mean something
_TOGETHER = 3, 1.0  # a match is real if one of so many nearest is displaced alike, within so many tolerances
_OFF_PLANE = 2  # tolerances: seams hide less
_MOST_OFF_PLANE, _MOST_PAIRS = 0.25, 0.25  # shares: of a pair's real matches, and of the pairs

_MESSAGE = (
    "the camera moved and the scene is not flat, so things at other depths may be cut or doubled; "
    "turn the camera on one spot, or shoot from farther away"
)


def depth_concerns(
    cameras: Sequence[Camera], links: Sequence[EstimatedLink], numbers: Sequence[int]
) -> tuple[Concern, ...]:
    """`numbers` are those by which the user knows the photos."""
    deep = [link for link in links if _off_plane(link, cameras[link.a], cameras[link.b]) > _MOST_OFF_PLANE]
    if len(deep) <= _MOST_PAIRS * len(links):
        return ()
    photos = sorted({numbers[photo] for link in deep for photo in (link.a, link.b)})
    return (Concern("parallax", _MESSAGE, tuple(photos)),)


def _off_plane(link: EstimatedLink, a: Camera, b: Camera) -> float:
    """The share of the real matches that the plane does not explain. False ones point every way."""
    predicted = by_rotation(b.world_from_camera.T @ a.world_from_camera, a, b)(link.matches.a)
    inside = b.contains(predicted)
    if inside.sum() < _ENOUGH:
        return 0.0
    places = predicted[inside] @ [1, 1j]
    offsets = (link.matches.b[inside] @ [1, 1j] - places) / tolerance_px(b.width, b.height)
    nearest = np.argsort(np.abs(places[:, None] - places), axis=1)[:, 1 : 1 + _TOGETHER[0]]
    real = np.abs(offsets[nearest] - offsets[:, None]).min(axis=1) < _TOGETHER[1]
    return float(np.mean(np.abs(offsets[real]) > _OFF_PLANE)) if real.sum() >= _ENOUGH else 0.0
