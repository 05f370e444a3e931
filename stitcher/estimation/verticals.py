"""Finding which way is down from a scene's upright edges.

A straight edge and its camera's centre span a plane, and the planes of all upright edges hold one direction.
Walls and posts agree on it to a fraction of a degree. Trees, a hillside and one leaning post do not, and then
the sweep's own axis stands.
"""

from collections.abc import Mapping

import cv2
import numpy as np

from stitcher.capture.preview import Preview
from stitcher.geometry.camera import Camera
from stitcher.imaging.scaled import reduced
from stitcher.parallel import in_threads

_VIEWS, _PIXELS = 4, 70_000  # a few small pictures, spread over the panorama, hold enough edges
_SHORTEST = 0.035  # of a picture's diagonal: a shorter segment says too little of its direction
_MOST_EDGES = 200
_MOST_LEAN = np.radians(32)
_STEP = np.radians(1)
_ON_LINE = np.radians(0.7)  # how exactly a built edge points at the zenith, as a segment measures it
_NEARLY = np.radians(6)  # how nearly a tree's trunk does
_LEAST_EDGES, _LEAST_SHARE = 15, 0.36  # of those that nearly agree, so many and so much must agree closely
_SWEEP_SIGMA = np.radians(8)  # how far a hand's sweep leans, for the directions that the edges leave open
_INDEPENDENT = 10  # what all the edges are worth, since a lens and a building each err as a whole


def find_down(cameras: Mapping[int, Camera], previews: Mapping[int, Preview]) -> np.ndarray | None:
    """The unit vector along the upright edges, if they convince. The cameras' world is level by the sweep."""
    by_heading = sorted(cameras, key=lambda view: np.arctan2(*cameras[view].world_from_camera[::2, 2]))
    views = [by_heading[i] for i in np.unique(np.linspace(0, len(cameras) - 1, _VIEWS).round().astype(int))]
    found = in_threads(lambda view: _segments(cameras[view], previews[view]), views)
    normals, middles, weights = map(np.concatenate, zip(*found, strict=True))
    steep = np.flatnonzero(np.abs(normals[:, 1]) < np.sin(_MOST_LEAN))
    longest = steep[np.argsort(-weights[steep], kind="stable")[:_MOST_EDGES]]
    normals, middles, weights = (values[longest].astype(np.float32) for values in (normals, middles, weights))
    if len(weights) < _LEAST_EDGES:
        return None

    def misses(downs: np.ndarray) -> np.ndarray:
        """(..., N): the angle by which each segment fails to point along each direction."""
        return downs @ normals.T / np.sqrt(1 - (downs @ middles.T) ** 2).clip(0.1)

    x, z = np.mgrid[-_MOST_LEAN:_MOST_LEAN:_STEP, -_MOST_LEAN : _MOST_LEAN : 2 * _STEP].reshape(2, -1)
    downs = np.column_stack([np.tan(x), np.ones_like(x), np.tan(z)]).astype(np.float32)
    downs /= np.linalg.norm(downs, axis=1, keepdims=True)
    down = downs[np.argmax((1 - (misses(downs) / np.float32(2 * _STEP)) ** 2).clip(0) @ weights)].astype(
        float
    )
    for scale in (2 * _STEP, _STEP, _ON_LINE, _ON_LINE):
        trust = weights / (1 + (misses(down) / scale) ** 2) ** 2
        scatter = (normals.T * trust) @ normals * _INDEPENDENT / trust.sum() / _ON_LINE**2
        down = np.linalg.eigh(scatter + np.diag([1, 0, 1]) / _SWEEP_SIGMA**2)[1][:, 0]
    errors = np.abs(misses(down))
    is_close, is_near = errors < _ON_LINE, errors < _NEARLY
    if is_close.sum() < _LEAST_EDGES or weights[is_close].sum() < _LEAST_SHARE * weights[is_near].sum():
        return None
    return down * np.sign(down[1])


def _segments(camera: Camera, preview: Preview) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit normals (N, 3) of the photo's long segments in the world, their middles, and their lengths."""
    image = preview.detail.with_pixels(reduced(preview.grey, _PIXELS))
    lines = cv2.createLineSegmentDetector(cv2.LSD_REFINE_NONE, 1).detect(
        cv2.GaussianBlur(image.pixels, (0, 0), 0.7)
    )[0]
    ends = np.zeros((0, 2, 2)) if lines is None else lines.reshape(-1, 2, 2).astype(float)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / np.hypot(*image.pixels.shape)
    is_kept = lengths > _SHORTEST
    if (usable := preview.detector_mask(_PIXELS)) is not None:  # the edge of a bar is none of the scene's
        x, y = np.clip(ends.mean(axis=1).round().astype(int), 0, np.array(usable.shape[::-1]) - 1).T
        is_kept &= usable[y, x] > 0
    rays = camera.bearings(image.to_photo(ends[is_kept].reshape(-1, 2))) @ camera.world_from_camera.T
    first, second = rays[::2], rays[1::2]
    normals, middles = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (np.cross(first, second), first + second)
    )
    return normals, middles, lengths[is_kept]
