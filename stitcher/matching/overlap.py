"""Whether two photos really overlap.

A certificate proves that a rotation is the best one for the matches, and unrelated photos have a best
rotation too. So the mapping must also explain a fair share of the matches that fall in the overlap that it
predicts (Brown and Lowe, 2007), and the two pictures must look alike there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.camera import Camera
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches

MIN_INLIERS = 7
"""A homography fits any four matches, and among hundreds of false ones a fifth and a sixth by chance."""

# The more alike two pictures are, the fewer inliers it takes. Each row has a likeness and, for pictures that
# exceed it, the inliers needed: so many, plus this share of the matches in the overlap.
_DEMANDS = (
    (0.6, 0, 0.1),  # plainly the same view
    (0.35, 8, 0.2),  # the same, with parallax or motion: near Brown and Lowe's test
    (0.1, 15, 0.4),  # hardly more alike than unrelated pictures, so the matches must decide
)
_REACH = 0.045  # of the diagonal: about the spacing of matches where there is little detail
_LEAST_SAMPLES = 12  # a smaller overlap correlates by chance

Transfer = Callable[[np.ndarray], np.ndarray]
"""Maps pixels (N, 2) of photo a to photo b. NaN for those that b faces away from."""
BothWays = tuple[Transfer, Transfer]
"""From a to b, and back."""


@dataclass(frozen=True)
class Evidence:
    inliers: int
    candidates: int
    """The matches that lie in the predicted overlap."""
    likeness: float
    """The correlation of the two sketches over the overlap."""

    @property
    def convincing(self) -> bool:
        needed = (base + share * self.candidates for least, base, share in _DEMANDS if self.likeness > least)
        return self.inliers >= max(MIN_INLIERS, next(needed, np.inf))

    @property
    def strength(self) -> float:
        return self.inliers * max(self.likeness, 0.1) ** 4


def weigh(
    transfer: Transfer,
    matches: Matches,
    inliers: int,
    cameras: tuple[Camera, Camera],
    features: tuple[Features, Features],
) -> Evidence:
    candidates = int(cameras[1].contains(transfer(matches.a)).sum())
    _, in_a, in_b = sketched(transfer, cameras, (features[0].sketch, features[1].sketch))
    return Evidence(inliers, candidates, correlation(in_a, in_b))


def by_rotation(b_from_a: np.ndarray, a: Camera, b: Camera) -> Transfer:
    """H = K R K⁻¹, between undistorted pixels."""
    return lambda pixels: b.pixels(a.bearings(pixels) @ b_from_a.T)


def both_ways(b_from_a: np.ndarray, a: Camera, b: Camera) -> np.ndarray | BothWays:
    """The mapping between two photos: a homography, if their lenses allow one. Else NaN off either photo."""
    if a.lens == b.lens == Camera.lens:
        return b.homography_from(a, b_from_a)

    def to_b(pixels: np.ndarray) -> np.ndarray:
        mapped = by_rotation(b_from_a, a, b)(pixels)
        return np.where((a.contains(pixels) & b.contains(mapped))[:, None], mapped, np.nan)

    return to_b, by_rotation(b_from_a.T, b, a)


def rotation_errors(matches: Matches, a: Camera, b: Camera) -> np.ndarray:
    """What the least squares rotation leaves of each match, in pixels of b. NaN behind that camera."""
    rays_a, rays_b = a.bearings(matches.a), b.bearings(matches.b)
    return np.linalg.norm(b.pixels(rays_a @ rotations.fit(rays_a, rays_b).T) - matches.b, axis=1)


def by_homography(b_from_a: np.ndarray) -> Transfer:
    """For a homography with a positive determinant, whose third coordinate is then the depth in b."""

    def transfer(pixels: np.ndarray) -> np.ndarray:
        mapped = pixels @ b_from_a[:, :2].T + b_from_a[:, 2]
        return mapped[:, :2] / np.where(mapped[:, 2:] > 0, mapped[:, 2:], np.nan)

    return transfer


def sketched(
    transfer: Transfer, cameras: tuple[Camera, Camera], sketches: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pixels (N, 2) of photo a, spread over the overlap, and what each photo's sketch shows there (N,)."""
    step_a, step_b = (
        np.array([camera.width, camera.height]) / sketch.shape[::-1]
        for camera, sketch in zip(cameras, sketches, strict=True)
    )
    y, x = np.mgrid[1 : sketches[0].shape[0] - 1 : 2, 1 : sketches[0].shape[1] - 1 : 2]
    own = (np.stack([x.ravel(), y.ravel()], axis=1) + 0.5) * step_a - 0.5
    pixels = transfer(own)
    inside = cameras[1].contains(pixels)
    if inside.sum() < _LEAST_SAMPLES:
        return own[:0], np.zeros(0), np.zeros(0)
    where = ((pixels[inside] + 0.5) / step_b - 0.5).astype(np.float32)
    in_a = sketches[0][y, x].ravel()[inside]
    in_b = cv2.remap(
        sketches[1], where[None, :, 0], where[None, :, 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
    )[0]
    opaque = (in_a != 0) & (in_b != 0)
    return own[inside][opaque], in_a[opaque], in_b[opaque]


def correlation(in_a: np.ndarray, in_b: np.ndarray) -> float:
    return float(in_a @ in_b / max(np.sqrt((in_a @ in_a) * (in_b @ in_b)), 1e-12))


def could_agree(a: np.ndarray, b: np.ndarray, noise_bound: float) -> bool:
    """A quick necessary condition for `MIN_INLIERS` of the matched unit vectors to share a rotation.

    A rotation keeps distances, so inliers form a clique in the graph of matches that keep theirs, and each
    edge of that clique lies in `MIN_INLIERS - 2` triangles.
    """
    chords_a, chords_b = (np.sqrt(np.maximum(2 - 2 * v @ v.T, 0)) for v in (a, b))
    agree = (np.abs(chords_a - chords_b) <= 2 * noise_bound).astype(np.float32)
    np.fill_diagonal(agree, 0)
    for _ in range(5):
        agree *= agree @ agree >= MIN_INLIERS - 2
    return bool(agree.any())


def within_reach(pixels: np.ndarray, points: np.ndarray, camera: Camera) -> np.ndarray:
    """Which pixels (N, 2) are so near one of the matched points (M, 2) that they surely move with it."""
    cell = _REACH * np.hypot(camera.width, camera.height) / 3
    reached = np.zeros((int(camera.width / cell) + 2, int(camera.height / cell) + 2), np.uint8)
    reached[*(points / cell).astype(int).T] = 1
    grown = cv2.dilate(reached, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7)))
    return grown[*(pixels / cell).astype(int).T] > 0
