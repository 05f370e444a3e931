"""The result of aligning photos: all that rendering needs, and the evidence for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.geometry.flat import Transform
from stitcher.model.evidence import PairEvidence, PanoramaEvidence, fingerprint
from stitcher.model.options import Projection

Box = tuple[float, float, float, float]
"""Left, top, right and bottom."""

Points = Mapping[tuple[int, int], np.ndarray]
"""Matches (N, 4) for pairs of images (a, b), where a < b: x and y in a, then x and y in b."""


@dataclass(frozen=True, eq=False)
class Image:
    """One photo, and its place."""

    source: Path | np.ndarray
    camera: Camera
    panorama: int | None
    """An index into `Alignment.panoramas`, or None for a photo that was left out."""
    reason: str | None = None
    """Why it was left out."""
    mask: np.ndarray | None = field(default=None, repr=False)
    """Its usable area, as `model.masks` describes. None for all of it."""
    frame: int | None = None
    """Which frame it is, counted from 0, where `source` is a video."""
    bracket: int | None = None
    """The frames of one exposure bracket share this number."""
    keep: np.ndarray | None = field(default=None, repr=False)
    """Where this photo must supply the panorama: uint8 of any resolution that spans it, 255 there, else 0."""
    switched_off: int | None = None
    """For a photo that someone left out: the panorama in which its camera stands."""


@dataclass(frozen=True, eq=False)
class Pair:
    """The estimator's own answer for two photos, before bundle adjustment."""

    a: int
    """An index into `Alignment.images`, as is `b`."""
    b: int
    matches: int
    """How many matches the estimator was given."""
    inliers: int
    b_from_a: np.ndarray
    noise_bound: float
    cost: float
    """The truncated least squares cost of `b_from_a` on those matches."""
    lower_bound: float
    """No rotation costs less. Zero where the estimator proves nothing."""
    certified: bool
    proof: str
    control_points: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))
    """(N, 4): some of the inliers, as x and y in a, then x and y in b."""
    evidence: PairEvidence | None = field(default=None, repr=False)
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)), repr=False)
    """(matches, 4), like `control_points`: all that the estimator was given. Projects do not hold them."""
    is_inlier: np.ndarray = field(default_factory=lambda: np.zeros(0, bool), repr=False)
    """For each of `points`."""

    @property
    def angle_deg(self) -> float:
        return float(np.degrees(np.arccos(np.clip((np.trace(self.b_from_a) - 1) / 2, -1, 1))))


@dataclass(frozen=True)
class Concern:
    """A warning: something that may be wrong with a panorama."""

    code: str
    message: str
    """In plain words, with what to try."""
    photos: tuple[int, ...] = ()
    """Indices into `Alignment.images`."""
    direction: tuple[float, float, float] | None = None
    """A ray in the world to where it shows, if it has a place."""


class Extent(NamedTuple):
    """A picture's edges and size, as another program fixed them. It may reach beyond the photos."""

    box: Box
    """In the coordinates of the projection's `Surface`, whose origin is the panorama's `view`."""
    width: int
    height: int


@dataclass(frozen=True)
class Panorama:
    projection: Projection
    """The projection that suits it."""
    closed: bool
    """Whether it wraps through 360 degrees."""
    rms_px: float
    """The root mean square error of the inliers after bundle adjustment, in pixels of the photos."""
    motion: Literal["rotation", "flat"] = "rotation"
    certified: bool = False
    """Whether its rotations are proved optimal for these lenses and weighted inliers."""
    warnings: tuple[Concern, ...] = ()
    view: tuple[float, float, float] | None = None
    """The yaw, pitch and roll of the picture's middle, in degrees, if someone chose them."""
    evidence: PanoramaEvidence | None = field(default=None, repr=False, compare=False)
    transform: Transform | None = None
    """What places each photo of a flat scene."""
    frame: Box | None = None
    """The crop, as fractions of the uncropped picture, if someone chose it."""
    stretch: bool = False
    """Whether its ragged outline is pulled out to a rectangle."""
    fill: bool = False
    """Whether what no photo covers is painted."""
    extent: Extent | None = None
    """A .pto file's canvas and crop. It holds for this `projection` only, and a `frame` takes its place."""
    certified_cameras: str | None = field(default=None, repr=False, compare=False)
    """The fingerprint of the cameras that `certified` is about, once `sealed` has tied it to them."""
    transverse: bool = False
    """With a `view`: whether a cylinder lies on its side, as for a vertical sweep."""


@dataclass(frozen=True, eq=False)
class Alignment:
    images: tuple[Image, ...]
    """Every photo, in the order given."""
    pairs: tuple[Pair, ...]
    """The pairs that the alignment uses."""
    panoramas: tuple[Panorama, ...]
    """The largest first."""
    points: Points = field(default_factory=dict, repr=False)
    """The user's own matches."""

    def __post_init__(self) -> None:
        """Clear each claim of a proof that is not about these cameras."""
        panoramas = tuple(
            replace(panorama, certified=False, evidence=None, certified_cameras=None)
            if panorama.certified
            and (
                panorama.motion == "flat"
                or panorama.certified_cameras not in (None, fingerprint_of(self, index))
            )
            else panorama
            for index, panorama in enumerate(self.panoramas)
        )
        object.__setattr__(self, "panoramas", panoramas)

    def members(self, panorama: int) -> list[int]:
        """The indices of a panorama's images."""
        return [index for index, image in enumerate(self.images) if image.panorama == panorama]

    def projected(self, projection: Projection) -> "Alignment":
        """With a projection that someone chose, in place of those that suit the panoramas."""
        chosen = tuple(
            panorama
            if panorama.projection == projection
            else replace(panorama, projection=projection, extent=None)
            for panorama in self.panoramas
        )
        return self if projection == "auto" else replace(self, panoramas=chosen)

    def as_drawn(self, drawn: Mapping[int, Iterable[Concern]]) -> "Alignment":
        """With the warnings that arose in drawing some panoramas, if they are of a kind that is new there."""
        panoramas = list(self.panoramas)
        for index, concerns in drawn.items():
            known = panoramas[index].warnings
            new = (concern for concern in concerns if all(concern.code != old.code for old in known))
            panoramas[index] = replace(panoramas[index], warnings=(*known, *new))
        return replace(self, panoramas=tuple(panoramas))

    @property
    def paths(self) -> list[Path]:
        """The files among the images."""
        return [image.source for image in self.images if isinstance(image.source, Path)]


def fingerprint_of(alignment: Alignment, panorama: int) -> str:
    """A digest of a panorama's cameras."""
    return fingerprint(alignment.images[index].camera for index in alignment.members(panorama))


def sealed(alignment: Alignment) -> Alignment:
    """The alignment, with each panorama's `certified` tied to its cameras, so that an edit clears it."""
    panoramas = (
        replace(panorama, certified_cameras=fingerprint_of(alignment, index) if panorama.certified else None)
        for index, panorama in enumerate(alignment.panoramas)
    )
    return replace(alignment, panoramas=tuple(panoramas))
