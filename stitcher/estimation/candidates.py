"""The table of models among which a scene's is chosen, with the prior probability of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from stitcher.capture.captures import Capture
from stitcher.estimation.lens_guesses import LensGuesses
from stitcher.estimation.models.crops import crop_variants, with_hidden_crops
from stitcher.estimation.models.model import Model, Variants
from stitcher.estimation.models.plane import PlaneModel
from stitcher.estimation.models.rotation import RotationModel

Family = Literal["rectilinear", "fisheye", "flat"]

# The shares of sets that are of each family: where EXIF data names a lens, where nothing hints at a family,
# in an image circle, and where the files state a scale.
_FROM_A_CAMERA: dict[Family, float] = {"rectilinear": 0.92, "fisheye": 0.01, "flat": 0.07}
_UNKNOWN: dict[Family, float] = {"rectilinear": 0.74, "fisheye": 0.01, "flat": 0.25}
_IN_A_CIRCLE: dict[Family, float] = {"rectilinear": 0.05, "fisheye": 0.9, "flat": 0.05}
_AS_SCANS: dict[Family, float] = {"rectilinear": 0.1, "fisheye": 0.001, "flat": 0.9}

_PLANE_VARIANTS: Variants = (
    PlaneModel.toggling_distortion,
    partial(PlaneModel.varied, is_steady=True, transform="shift"),
    partial(PlaneModel.varied, is_steady=True, transform="similarity"),
    (partial(PlaneModel.varied, is_steady=False, transform="homography"), PlaneModel.narrowed),
    PlaneModel.toggling_distortion,
)
FISHEYE_VARIANTS: Variants = ((RotationModel.with_free_zooms, RotationModel.with_free_centres),)
"""A fisheye's circle is seldom quite where it seems, and a rig's lenses are seldom quite alike."""
FINAL_VARIANTS: dict[str, Variants] = {
    "rotation": (
        RotationModel.toggling_distortion,
        with_hidden_crops,
        RotationModel.with_free_centres,
        (RotationModel.with_free_zooms, RotationModel.with_free_centres),
    ),
    "flat": _PLANE_VARIANTS,
}
"""The variants that only all of a scene's refined inliers can tell apart."""


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    """With the lenses from which it starts, and as yet no views."""
    variants: Variants


def family_probabilities(captures: Sequence[Capture]) -> dict[Family, float]:
    """How likely each family is before any match is seen."""
    if any(capture.circles for capture in captures):
        return _IN_A_CIRCLE
    if all(capture.photo.exif.focal_mm or capture.photo.exif.focal_px for capture in captures):
        return _FROM_A_CAMERA
    return _AS_SCANS if all(c.photo.dpi or c.photo.pixel_size for c in captures) else _UNKNOWN


def candidates(family: Family, guesses: LensGuesses) -> Iterator[Candidate]:
    """The family's candidates, the likeliest first."""
    if family == "flat":
        yield Candidate(PlaneModel(guesses.as_stated()), _PLANE_VARIANTS)
        return
    masks = {view: guesses.graph.views[view].capture.photo.mask for view in guesses.stated}
    variants = (
        FISHEYE_VARIANTS if family == "fisheye" else (*crop_variants(masks), RotationModel.with_long_lens)
    )
    for lenses, probability in guesses.of(family):
        model = RotationModel(lenses, lens_probability=probability)
        yield Candidate(model, (*variants, RotationModel.toggling_distortion))
