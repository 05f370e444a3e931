"""The survey of a set with fisheyes, whose pairs no homography fits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from stitcher.adjustment.link import default_noise_bound
from stitcher.adjustment.priors import Prior
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.graph import Edge
from stitcher.lenses.consensus import rough_rotations
from stitcher.matching import overlap
from stitcher.matching.features import Effort, Features, find_features
from stitcher.matching.matches import Matches
from stitcher.model.options import Detector
from stitcher.parallel import Progress, in_threads
from stitcher.survey.sighting import Sighting
from stitcher.survey.survey import Survey

WIDE, WIDE_THOROUGH = Effort(300_000, 2000), Effort(1_000_000, 5000)
"""A fisheye shows several times as much as a usual lens."""

_ZOOMS = np.geomspace(0.85, 1 / 0.85, 9)
_SLACK = 1.5  # in tolerances, for a lens whose curve and centre are not yet adjusted
_MATCHES = 400
_SMALL_RING = 6  # photos: up to here, the last link of a ring closes no long loop, and is sought anyway


class FisheyeSurvey(Survey):
    """Sights a pair by a rotation, under the best of some focal lengths near those of `lenses`."""

    def __init__(
        self, plain: Survey, lenses: Sequence[Prior], detector: Detector, progress: Progress
    ) -> None:
        """For the photos of `plain`, in its order, as are `lenses`."""
        super().__init__(plain.photos, plain.features, detector, progress)
        self.given, self.lenses = plain.given, list(lenses)
        self.leave_out({i: why for i, why in plain.set_aside.items() if lenses[i].camera.lens == Camera.lens})
        found = in_threads(self._first, range(len(lenses)), "Finding features", progress)
        self.features = list(found)

    def see_through(self, lenses: Sequence[Prior]) -> None:
        """Take better lenses, and judge the pairs so far by them."""
        self.lenses, tried = list(lenses), sorted(self.matches)
        self.sightings.clear()
        for a, b in tried:
            features = self.features[a], self.features[b]
            _, self._support[a, b], sighting = self._sight((a, b), self.matches[a, b], features)
            if sighting:
                self.sightings[a, b] = sighting

    def explore(self) -> None:
        super().explore()
        if len(self.photos) <= _SMALL_RING:
            ends = [i for i, around in enumerate(self.graph().neighbours) if len(around) == 1]
            self.retry_pairs([pair for pair in combinations(ends, 2) if pair not in self.sightings])

    def _first(self, photo: int) -> Features:
        lens = self.lenses[photo].camera
        if not isinstance(lens, Fisheye):
            return self.features[photo]
        return find_features(self.photos[photo], self._detector, WIDE, lens)

    def _closer(self, photo: int) -> Features:
        lens = self.lenses[photo].camera
        if not isinstance(lens, Fisheye):
            return super()._closer(photo)
        return find_features(self.photos[photo], self._detector, WIDE_THOROUGH, lens)

    def _sight(
        self, pair: Edge, matches: Matches, features: tuple[Features, Features]
    ) -> tuple[Matches, int, Sighting | None]:
        lenses = [self.lenses[photo] for photo in pair]
        if not any(isinstance(lens.camera, Fisheye) for lens in lenses):
            return super()._sight(pair, matches, features)
        if len(matches) < overlap.MIN_INLIERS:
            return matches, 0, None
        guesses = [(_zoomed(lenses[0], zoom), _zoomed(lenses[1], zoom)) for zoom in _ZOOMS]
        rays_a = np.array([a.bearings(matches.a) for a, _ in guesses])
        rays_b = np.array([b.bearings(matches.b) for _, b in guesses])
        bounds = _SLACK * np.array([[default_noise_bound(*cameras)] for cameras in guesses])
        turns = rough_rotations(rays_a[:, :_MATCHES], rays_b[:, :_MATCHES], bounds)
        errors = np.linalg.norm(rays_b - rays_a @ turns.mT, axis=2) / bounds
        best = int(np.sum(np.minimum(errors, 1) ** 2, axis=1).argmin())
        inliers, transfer = matches[errors[best] < 1], overlap.by_rotation(turns[best], *guesses[best])
        evidence = overlap.weigh(transfer, matches, len(inliers), guesses[best], features)
        sighting = Sighting(turns[best], inliers, evidence.strength) if evidence.convincing else None
        return matches, len(inliers), sighting


def _zoomed(lens: Prior, zoom: float) -> Camera:
    return (
        replace(lens.camera, K=lens.camera.K @ np.diag([zoom, zoom, 1])) if lens.focal_sigma else lens.camera
    )
