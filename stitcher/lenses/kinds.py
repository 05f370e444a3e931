"""Photos that seem to share a lens, and where its picture lies in their frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stitcher.adjustment.priors import Prior
from stitcher.geometry.fisheye import Fisheye, curve
from stitcher.geometry.graph import Edge
from stitcher.lenses.circles import brightness, find_circle, has_blank_corners, in_photo
from stitcher.lenses.curves import Fit, Offsets
from stitcher.matching.features import Features
from stitcher.matching.matches import Matches
from stitcher.model.errors import InputError
from stitcher.photos.photo import Photo

_SAME_SIZE = 0.015  # photos that were cropped to their circle one by one may differ by this share
_CIRCLE_PHOTOS = 6  # in the mean of so many, hardly any of the rim is lost in dark scenery
_TWO_WIDE, _FILLS = (
    1.45,
    0.75,
)  # two circles need a photo of 3:2 or wider, and each spans this share of a half
_FOCAL_SIGMA = 0.15  # of the log focal length of a `Fit`


@dataclass(frozen=True, eq=False)
class Kind:
    frames: dict[int, Fisheye]
    """For each photo, a camera with the right size and circle, and its axis in their middle."""
    reach: float
    """In pixels, from the axis to the circle or to a corner."""

    @property
    def is_circular(self) -> bool:
        return any(frame.circle[2] > 0 for frame in self.frames.values())

    def has(self, pair: Edge) -> bool:
        return pair[0] in self.frames and pair[1] in self.frames

    def offsets(self, pair: Edge, matches: Matches) -> Offsets:
        a, b = (self.frames[photo].K[:2, 2] for photo in pair)
        return (matches.a - a) / self.reach, (matches.b - b) / self.reach

    def prior(self, photo: int, stated: Prior, fit: Fit) -> Prior:
        """What the user gave, a calibration or a focal length, is kept."""
        frame = self.frames[photo]
        if stated.calibrated:
            bounded = (
                replace(c, circle=frame.circle) if isinstance(c, Fisheye) else c for c in stated.options
            )
            return replace(stated, options=tuple(bounded))
        focal = fit.focal * self.reach if stated.focal_sigma else stated.camera.focal
        camera = replace(frame, K=frame.K @ np.diag([focal, focal, 1]), distortion=curve(fit.k1))
        return Prior((camera,), self, stated.focal_sigma and _FOCAL_SIGMA, stated.orientation)


def find_kinds(photos: Sequence[Photo], features: Sequence[Features]) -> list[Kind]:
    groups: list[list[int]] = []
    for index, photo in enumerate(photos):
        like = next((group for group in groups if _is_alike(photos[group[0]], photo)), None)
        if like is None:
            groups.append(like := [])
        like.append(index)
    return [kind for group in groups for kind in _framed(group, photos, features)]


def _is_alike(a: Photo, b: Photo) -> bool:
    sides = zip(sorted((a.width, a.height)), sorted((b.width, b.height)), strict=True)
    return a.exif.lens == b.exif.lens and all(abs(own / other - 1) <= _SAME_SIZE for own, other in sides)


def _framed(group: list[int], photos: Sequence[Photo], features: Sequence[Features]) -> list[Kind]:
    """Those with a circle, and those without. A circle that is off centre turns with the camera."""
    turns: dict[tuple[int, bool], list[int]] = {}
    for index in group:
        if has_blank_corners(features[index].tones):
            photo = photos[index]
            turns.setdefault((photo.exif.orientation, photo.width > 1.1 * photo.height), []).append(index)
    circular: dict[int, Fisheye] = {}
    for members in turns.values():
        picture = brightness([features[index] for index in members[:_CIRCLE_PHOTOS]])
        if (circle := find_circle(picture)) is not None:
            circular |= {i: framed(photos[i], in_photo(circle, picture, features[i])) for i in members}
    if 2 * len(circular) > len(group):  # flare lights the corners of a few
        for index in set(group) - circular.keys():
            like = min(circular, key=lambda other: abs(photos[other].width - photos[index].width))
            circular[index] = framed(photos[index], circular[like].circle)
    full = {i: Fisheye.centred(photos[i].width, photos[i].height, 1) for i in group if i not in circular}
    return [Kind(frames, _reach(frames[min(frames)])) for frames in (circular, full) if frames]


def two_circles(photo: Photo, features: Features, is_told: bool) -> list[Fisheye] | None:
    """The frames of a 360 camera's lenses, side by side or one above the other.

    If the user says that it is one, circles that are not found are taken to fill their halves.
    """
    axis, (short, long) = int(photo.width > photo.height), sorted((photo.width, photo.height))
    if is_told and long < _TWO_WIDE * short:
        raise InputError(
            f"{photo.name}: at {photo.width} x {photo.height} pixels, it has no room for two circles"
        )
    if not is_told and (
        long < _TWO_WIDE * short or not all(map(has_blank_corners, np.split(features.tones, 2, axis)))
    ):
        return None
    picture, circles = brightness([features]), []
    halves = np.array_split(picture, 2, axis)
    for half, start in zip(halves, (0, halves[0].shape[axis]), strict=True):
        circle = find_circle(np.ascontiguousarray(half))
        if circle is None or 2 * circle[2] < _FILLS * min(half.shape):
            if not is_told:
                return None
            circle = np.array([half.shape[1] - 1, half.shape[0] - 1, min(half.shape) - 4]) / 2
        circle[1 - axis] += start
        circles.append(in_photo(circle, picture, features))
    return [framed(photo, circle) for circle in circles]


def framed(photo: Photo, circle: np.ndarray) -> Fisheye:
    """With a focal length of 1, and its axis in the middle of the circle."""
    K = np.array([[1, 0, circle[0]], [0, 1, circle[1]], [0, 0, 1]])
    return Fisheye(photo.width, photo.height, K, circle=circle)


def _reach(frame: Fisheye) -> float:
    return float(frame.circle[2] or np.hypot(frame.width, frame.height) / 2)
