"""What is believed of each photo's lens before any match is seen, and what is estimated of it since."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from stitcher.formats.calibration_files import as_calibration
from stitcher.geometry.camera import Camera
from stitcher.model.options import AlignOptions
from stitcher.photos.exif import focal_from_35mm, is_whole_sensor
from stitcher.photos.photo import Photo

GUESS_SIGMA = 0.6
"""How much the log of a focal length varies about the usual one."""
LENS_CENTRE, CROP_CENTRE = 0.01, 0.15
"""How far a principal point is from the middle, in diagonals: in a whole photo, and in a crop."""

_USUAL_FOCAL_35MM = 35
_EXIF_SIGMA, _CROP_SIGMA = 0.03, 0.08
"""Of a stated log focal length: for a whole sensor, and for a crop of any."""
_SHORTEST, _LONGEST = 0.15, 200  # in diagonals: no rectilinear lens lies outside these


@dataclass(frozen=True, eq=False)
class LensPrior:
    mean: Camera
    group: Hashable
    """The photos of one intrinsics group share their focal length and distortion."""
    focal_sigma: float
    """Of the log focal length. Zero where the user gave it."""
    orientation: int = 1
    """From EXIF. Photos of one group that were turned alike share their principal point too."""
    calibrations: tuple[Camera, ...] = ()
    """The ways in which the user's calibration may lie on the photo. Such a lens is kept as it is."""
    is_cropped: bool = False
    """Whether its principal point is its own, and may be anywhere."""
    least_35mm: float = 0
    """The focal length in millimetres, if EXIF data has it.

    On any smaller sensor the lens acts as a longer one.
    """

    def guessed(self) -> "LensPrior":
        """The prior for a usual lens, which ignores what EXIF data states."""
        usual = focal_from_35mm(max(_USUAL_FOCAL_35MM, self.least_35mm), self.mean.width, self.mean.height)
        return replace(self, mean=self.mean.with_focal(usual), focal_sigma=GUESS_SIGMA)


@dataclass(frozen=True, eq=False)
class Intrinsics:
    prior: LensPrior
    camera: Camera
    """The estimate so far."""


def stated_lenses(photos: Sequence[Photo], options: AlignOptions) -> list[LensPrior]:
    """Each photo's lens as the user gave it, else as EXIF data states it, else a usual one."""
    calibration = None if options.calibration is None else as_calibration(options.calibration, options.lens)
    lenses = []
    for photo in photos:
        size, turn = (photo.width, photo.height), photo.exif.orientation
        if calibration:
            cameras = tuple(calibration.cameras(photo))
            lenses.append(LensPrior(cameras[0], (size, turn), 0, turn, cameras))
            continue
        given = options.focal_px or (options.focal_35mm and focal_from_35mm(options.focal_35mm, *size))
        exif = photo.exif.focal_px
        if exif and not _SHORTEST < exif / math.hypot(*size) < _LONGEST:
            exif = None
        is_whole = is_whole_sensor(*size)
        sigma = 0 if options.focal_px or (given and is_whole) else _EXIF_SIGMA if is_whole else _CROP_SIGMA
        group = min(size), max(size), photo.exif.lens
        mean = Camera.centred(*size, given or exif or 1)
        prior = LensPrior(mean, group, sigma, turn, least_35mm=photo.exif.focal_mm)
        lenses.append(prior if given or exif else prior.guessed())
    return lenses
