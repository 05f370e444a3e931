"""What is known of each photo's lens before bundle adjustment, and what the adjustment may change."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from stitcher.adjustment.bundle import Unknowns
from stitcher.adjustment.parameters import PARAMETERS, values
from stitcher.formats.calibration_files import read_calibration
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.model.options import AlignOptions
from stitcher.photos.exif import focal_from_35mm, is_whole_sensor
from stitcher.photos.photo import Photo

EXIF_SIGMA, GUESS_SIGMA = 0.03, 1.0
"""How far the log of a focal length is trusted: from EXIF data that the matches bear out, and otherwise."""

_USUAL_FOCAL_35MM = 35
_LENS_CENTRE, _CROP_CENTRE = 0.005, 0.2  # in diagonals: how far a principal point is from the middle
_SHORTEST, _LONGEST = 0.15, 200  # in diagonals: no rectilinear lens lies outside these
_NEARLY_STEREOGRAPHIC = 0.06
_FISHEYE_CURVE = 0.04, 0.002  # k1, which is -0.04 if equisolid and 0.08 if stereographic, and k2


class Freedom(IntEnum):
    """Each level frees more than the one before."""

    FOCAL = 0
    """The focal length of each lens."""
    RADIAL = 1
    """Its radial distortion."""
    CENTRE = 2
    """Its principal point, for decentred lenses."""
    ZOOM = 3
    """The focal length of each photo, for a lens that was refocused or zoomed a little."""


@dataclass(frozen=True, eq=False)
class Prior:
    """The belief about one photo's lens."""

    options: tuple[Camera, ...]
    """The mean of the prior. Only a calibration that has to be turned gives more than one."""
    kind: Hashable
    """Photos of one kind share their focal length and distortion."""
    focal_sigma: float
    """Of the log focal length. Zero where the user gave it."""
    orientation: int
    """From EXIF. Photos of one kind that were turned alike share their principal point too."""
    calibrated: bool = False
    is_cropped: bool = False
    """Whether its principal point is its own, and may be anywhere."""

    @property
    def camera(self) -> Camera:
        return self.options[0]


def stated_lenses(photos: Sequence[Photo], options: AlignOptions) -> list[Prior]:
    """From the user, else from EXIF, else a usual lens."""
    calibration = read_calibration(options.calibration, options.lens) if options.calibration else None
    lenses = []
    for photo in photos:
        size, turn = (photo.width, photo.height), photo.exif.orientation
        if calibration:
            lenses.append(Prior(tuple(calibration.cameras(photo)), (size, turn), 0, turn, True))
            continue
        given = options.focal_px or (options.focal_35mm and focal_from_35mm(options.focal_35mm, *size))
        exif = photo.exif.focal_px
        if exif and not _SHORTEST < exif / math.hypot(*size) < _LONGEST:
            exif = None
        focal = given or exif or focal_from_35mm(_USUAL_FOCAL_35MM, *size)
        is_exact = options.focal_px or (given and is_whole_sensor(*size))  # a crop's sensor is a guess
        sigma = 0 if is_exact else EXIF_SIGMA if given or exif else GUESS_SIGMA
        lenses.append(
            Prior((Camera.centred(*size, focal),), (min(size), max(size), photo.exif.lens), sigma, turn)
        )
    return lenses


def unknowns(lenses: Sequence[Prior], cameras: Sequence[Camera], freedom: Freedom) -> Unknowns:
    """Every rotation but the first, and the lenses as far as `freedom` goes."""
    names: dict[Hashable, int] = {}
    index = np.full((len(lenses), PARAMETERS), -1)
    sigma = np.full(index.shape, np.inf)
    for row, (lens, camera) in enumerate(zip(lenses, cameras, strict=True)):
        owners: list[Hashable] = [None] * PARAMETERS
        centre_from = _centre_from(lens.camera)
        if row:
            owners[:3] = [row] * 3
        if lens.focal_sigma:
            owners[3] = row if freedom >= Freedom.ZOOM else lens.kind
        if freedom >= Freedom.RADIAL and not lens.calibrated:
            owners[4:6] = [lens.kind] * 2
            if freedom >= centre_from:
                owners[6:] = [(lens.kind, camera.width, lens.orientation)] * 2
        if lens.is_cropped or (isinstance(camera, Fisheye) and freedom > centre_from and not lens.calibrated):
            owners[6:] = [row] * 2
        for column, owner in enumerate(owners):
            if owner is not None:
                index[row, column] = names.setdefault((column, owner), len(names))

        diagonal = math.hypot(camera.width, camera.height)
        corner = (diagonal / 2 / camera.focal) ** 2
        # The priors on distortion are shares of the corner's radius, whatever the angle of view.
        sigma[row, 3:6] = lens.focal_sigma, 0.05 / corner, 0.02 / corner**2
        sigma[row, 6:] = (_CROP_CENTRE if lens.is_cropped else _LENS_CENTRE) * diagonal
        if isinstance(camera, Fisheye):
            sigma[row, 4:6] = _FISHEYE_CURVE
    return Unknowns(index, np.array([values(lens.camera) for lens in lenses]), sigma)


def _centre_from(lens: Camera) -> Freedom:
    """The level that frees a lens's centre. At the next, each photo of a fisheye gets its own.

    A fisheye's matters at once. But under a stereographic lens, moving every centre of a ring alike changes
    no match, so there the circle's own centre is better.
    """
    if not isinstance(lens, Fisheye) or (lens.circle[2] and lens.distortion[0] > _NEARLY_STEREOGRAPHIC):
        return Freedom.CENTRE
    return Freedom.RADIAL
