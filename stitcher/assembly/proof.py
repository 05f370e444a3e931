"""The proof that a whole panorama's rotations are optimal, checked on the cameras that will be drawn."""

from collections.abc import Mapping

import numpy as np

from stitcher.assembly.frames import PlacedFrames
from stitcher.estimation.placed import PlacedViews
from stitcher.model.evidence import PanoramaEvidence


def whole_proof(
    placed: PlacedViews, frames: Mapping[int, PlacedFrames], leaders: Mapping[int, int]
) -> PanoramaEvidence | None:
    """The evidence, if it covers every frame and holds. A link without a proof of its own leaves none."""
    links = [*placed.links.values(), *(link for found in frames.values() for link in found.links.values())]
    covered = len(placed.evidence.rotations) if placed.evidence else 1
    is_whole = covered == len(placed.cameras) and all(
        len(f.links) == len(f.cameras) - 1 for f in frames.values()
    )
    if not (is_whole and all(link.estimate.certified for link in links)):
        return None
    cameras = {leaders[view]: camera for view, camera in placed.cameras.items()}
    cameras |= {i: camera for found in frames.values() for i, camera in found.cameras.items()}
    rows = {photo: row for row, photo in enumerate(cameras)}
    known = placed.evidence or PanoramaEvidence(
        np.zeros((0, 2), int), np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0), np.eye(3)
    )
    parts, weight = (
        [(known.pairs, known.a, known.b, known.weights)],
        np.median(known.weights) if placed.evidence else 1,
    )
    for (a, b), link in (item for found in frames.values() for item in found.links.items()):
        rays = cameras[a].bearings(link.inliers.a), cameras[b].bearings(link.inliers.b)
        parts.append(
            (np.tile([rows[a], rows[b]], (len(link.inliers), 1)), *rays, np.full(len(link.inliers), weight))
        )
    pairs, rays_a, rays_b, weights = map(np.concatenate, zip(*parts, strict=True))
    evidence = PanoramaEvidence(
        pairs, rays_a, rays_b, weights, np.array([c.world_from_camera for c in cameras.values()])
    )
    return evidence if evidence.holds() else None
