"""The EXIF data that stitching uses. Broken EXIF counts as none."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from PIL import Image
from PIL.ExifTags import IFD, Base

from stitcher.photos.xmp import Gimbal, properties, read_flight_yaw, read_gimbal

SOFTWARE = "quasar-stitch"
"""The Software tag of our own panoramas, by which a later run tells them from photos."""

_FULL_FRAME_DIAGONAL_MM = math.hypot(36, 24)
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_THREE_BY_TWO = (0.9, 1.8), (2.6, 2.85)
"""The crop factors of full frame to APS-C, and of one inch. Medium format and Four Thirds are 4:3."""
_AUTO_BRACKET = 2
_ISO_OVERFLOW = 65535
_LONG_ISOS = Base.RecommendedExposureIndex, Base.StandardOutputSensitivity, Base.ISOSpeed
_ADOBE_RGB, _UNCALIBRATED = 2, 0xFFFF
_TIFF = "http://ns.adobe.com/tiff/1.0/"


@dataclass(frozen=True)
class Exif:
    orientation: int = 1
    """The turn, 1 to 8, that is still to be applied to the decoder's pixels."""
    focal_px: float | None = None
    """A first guess only: resizing, cropping and careless firmware all falsify it."""
    focal_mm: float = 0.0
    """The lens's true focal length, or 0 where it is not stated."""
    lens: tuple[object, ...] = ()
    """Equal for photos taken with one camera at one zoom, as far as the tags tell."""
    software: str = ""
    data: bytes = b""
    """All the tags, for `PIL.Image.Exif.load`."""
    exposure: float | None = None
    """Seconds * (ISO / 100) / f-number², to which a scene's recorded light is proportional.

    It needs the time. An ISO or f-number that is not stated, as with a manual lens, is left out.
    """
    exposure_bias: float | None = None
    """In stops."""
    auto_bracket: bool | None = None
    """Whether the exposure mode is automatic bracketing. Many cameras bracket and do not say so."""
    taken: datetime | None = None
    """By the camera's clock, with no time zone."""
    gimbal: Gimbal | None = None
    xmp: bytes = b""
    adobe_rgb: bool = False
    """Whether the tags name that colour space, which counts where the file holds no profile."""
    flight_yaw: float | None = None
    """Where a drone itself pointed, in degrees clockwise from north."""


def is_whole_sensor(width: int, height: int) -> bool:
    """Whether a photo has the shape of a sensor, from 5:4 to 3:2, and not of a crop such as 16:9 or 1:1."""
    return 1.2 < max(width, height) / min(width, height) < 1.56


def focal_from_35mm(focal_35mm: float, width: int, height: int, crop_factor: float = 0.0) -> float:
    """A 35 mm equivalent focal length in pixels. The equivalence is one of the whole sensors' diagonals.

    A crop is taken to be the largest of its shape on the sensor, which is 3:2 if the `crop_factor` is that of
    such a one, and else 4:3, as phones have.
    """
    long, short = max(width, height), min(width, height)
    aspect = 3 / 2 if any(low < crop_factor < high for low, high in _THREE_BY_TWO) else 4 / 3
    sensor = (
        (long, short)
        if is_whole_sensor(long, short)
        else (max(long, short * aspect), max(long / aspect, short))
    )
    diagonal = math.hypot(*sensor)
    return focal_35mm * diagonal / _FULL_FRAME_DIAGONAL_MM


def read_exif(data: bytes, xmp: bytes, size: tuple[int, int]) -> Exif:
    """From a block of EXIF data and a packet of XMP, either of which may be empty, for pixels of `size`."""
    tags = Image.Exif()
    try:
        tags.load(data)
        first, details = dict(tags), dict(tags.get_ifd(IFD.Exif))
    except Exception:  # Pillow's parser has no one error type
        return Exif(gimbal=read_gimbal(xmp), xmp=xmp, flight_yaw=read_flight_yaw(xmp))
    orientation = _number(first.get(Base.Orientation, properties(xmp, _TIFF).get("Orientation")))

    focal_mm = _positive(details.get(Base.FocalLength))
    focal_35mm = _positive(details.get(Base.FocalLengthIn35mmFilm))
    resolution = _positive(details.get(Base.FocalPlaneXResolution))
    unit = _MM_PER_UNIT.get(int(_positive(details.get(Base.FocalPlaneResolutionUnit)) or 2))
    focal_px = None
    if focal_35mm:
        focal_px = focal_from_35mm(focal_35mm, *size, focal_35mm / focal_mm if focal_mm else 0)
    elif focal_mm and resolution and unit:
        # The resolution refers to the size that the camera recorded, which resizing often leaves in place.
        recorded = max(_positive(details.get(tag)) for tag in (Base.ExifImageWidth, Base.ExifImageHeight))
        focal_px = focal_mm * resolution / unit * (max(size) / recorded if recorded else 1)

    return Exif(
        orientation=int(orientation) if orientation and orientation in range(1, 9) else 1,
        focal_px=focal_px,
        focal_mm=focal_mm,
        lens=(str(first.get(Base.Model, "")), focal_mm, focal_35mm),
        software=str(first.get(Base.Software, "")),
        data=data,
        exposure=_exposure(details),
        exposure_bias=_number(details.get(Base.ExposureBiasValue)),
        auto_bracket=details[Base.ExposureMode] == _AUTO_BRACKET if Base.ExposureMode in details else None,
        taken=_taken(details),
        gimbal=read_gimbal(xmp),
        xmp=xmp,
        adobe_rgb=_is_adobe_rgb(tags, details),
        flight_yaw=read_flight_yaw(xmp),
    )


def _exposure(details: Mapping[int, object]) -> float | None:
    seconds, speed = _positive(details.get(Base.ExposureTime)), details.get(Base.ShutterSpeedValue)
    if not seconds and (speed or Base.ExposureTime not in details):  # two zeros are a placeholder
        seconds = _from_apex(speed, -1)
    f_number = _positive(details.get(Base.FNumber)) or _from_apex(details.get(Base.ApertureValue), 0.5) or 1
    iso = _positive(details.get(Base.ISOSpeedRatings)) or 100
    if iso == _ISO_OVERFLOW:
        iso = max(iso, *(_positive(details.get(tag)) for tag in _LONG_ISOS))
    return _positive(seconds * iso / 100 / f_number / f_number) or None


def _from_apex(value: object, power: float) -> float:
    """EXIF's second, logarithmic, statement of a time or an f-number. 0 where there is none."""
    stops = _number(value)
    return 2 ** (power * stops) if stops is not None and abs(stops) < 32 else 0.0


def _taken(details: Mapping[int, object]) -> datetime | None:
    digits = re.sub("[^0-9]", "", str(details.get(Base.DateTimeOriginal)))[:14]
    fraction = re.sub("[^0-9]", "", str(details.get(Base.SubsecTimeOriginal)))[:6]
    try:
        return datetime.strptime(f"{digits}.{fraction or 0}", "%Y%m%d%H%M%S.%f")
    except ValueError:
        return None


def _is_adobe_rgb(tags: Image.Exif, details: Mapping[int, object]) -> bool:
    """The camera file system standard, DCF, marks it by an uncalibrated colour space and the index R03."""
    try:
        return details.get(Base.ColorSpace) == _ADOBE_RGB or (
            details.get(Base.ColorSpace) == _UNCALIBRATED
            and tags.get_ifd(IFD.Interop).get(Base.InteropIndex) == "R03"
        )
    except Exception:
        return False


def _number(value: object) -> float | None:
    """A tag's number, or the first of several, unless it is absent or makes no sense."""
    try:
        number = float(value[0] if isinstance(value, tuple) else value)  # type: ignore[arg-type]
    except (IndexError, TypeError, ValueError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) else None


def _positive(value: object) -> float:
    """A tag's number if it is positive, or else 0."""
    return max(_number(value) or 0.0, 0.0)
