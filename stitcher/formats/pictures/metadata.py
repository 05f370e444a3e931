"""A panorama's metadata: what stays true of its photos' EXIF data, and what the standard requires."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import Any

from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from stitcher.formats.pictures.directories import Tags, exif_bytes
from stitcher.photos.exif import SOFTWARE
from stitcher.photos.photo import Photo

MICROMETRES_AN_INCH = 25_400

_METHOD = re.compile(rb"ASCII\0\0\0[!-~][ -~]{0,99}\0?")
_MAX_TEXT = 2_000  # so that all the tags fit in one JPEG segment
_SRGB, _SEE_THE_PROFILE = 1, 0xFFFF
_INCHES, _CENTIMETRES, _CENTRED = 2, 3, 1


@dataclass(frozen=True)
class Scale:
    """Pixels to the inch, along x and y."""

    x: float
    y: float
    is_of_specimen: bool = False
    """Whether it measures what is shown, as a microscope states it, and not paper."""


@dataclass(frozen=True)
class Metadata:
    exif: Tags
    icc_profile: bytes | None = None
    xmp: bytes | None = None
    scale: Scale | None = None
    is_whole_sphere: bool = False

    def tags(self, details: Tags | None = None) -> Tags:
        """With the tags that EXIF requires of every picture, and more `details` for its own directory."""
        required = {
            Base.ExifVersion: b"0232",
            Base.FlashPixVersion: b"0100",
            Base.ColorSpace: _SEE_THE_PROFILE if self.icc_profile else _SRGB,
        }
        scale = self.scale or Scale(72, 72)
        unit, inch = (_CENTIMETRES, 2.54) if scale.is_of_specimen else (_INCHES, 1)
        resolution = {
            Base.XResolution: scale.x / inch,
            Base.YResolution: scale.y / inch,
            Base.ResolutionUnit: unit,
        }
        return self.exif | resolution | {IFD.Exif: self.exif.get(IFD.Exif, {}) | required | (details or {})}

    def exif_block(self, width: int, height: int) -> bytes:
        """For JPEG, PNG and WebP. A TIFF says what these further tags do in tags of its own."""
        details: Tags = {
            Base.ComponentsConfiguration: b"\1\2\3\0",
            Base.ExifImageWidth: width,
            Base.ExifImageHeight: height,
        }
        return exif_bytes(self.tags(details) | {Base.YCbCrPositioning: _CENTRED})


def panorama_exif(photos: Sequence[Photo]) -> Tags:
    """The camera, date, position and copyright of the earliest photo that has them."""

    def taken(tags: Tags) -> tuple[bool, bool, str]:
        date = tags.get(IFD.Exif, {}).get(Base.DateTimeOriginal) or tags.get(Base.DateTime)
        return not tags, not date, str(date)

    merged: Tags = {}
    for tags in sorted((_kept_tags(photo.exif.data) for photo in photos), key=taken):
        merged = tags | merged
    return merged | {Base.Orientation: 1, Base.Software: SOFTWARE}


def heading(photo: Photo) -> float | None:
    """Where the photo says that it looks, in degrees clockwise from north."""
    if photo.exif.gimbal:
        return photo.exif.gimbal.yaw
    if photo.exif.flight_yaw is not None:
        return photo.exif.flight_yaw
    stated = _directory(photo.exif.data, IFD.GPSInfo).get(GPS.GPSImgDirection)
    return float(stated) if _is_amount(stated) and stated <= 360 else None  # type: ignore[arg-type,operator]


def _text(pattern: str = r".*\S.*") -> Callable[[Any], bool]:
    return lambda v: isinstance(v, str) and len(v) < _MAX_TEXT and bool(re.fullmatch(pattern, v, re.DOTALL))


def _date(form: str) -> Callable[[Any], bool]:
    def is_valid(value: Any) -> bool:
        try:
            return datetime.fromisoformat(value.replace(":", "-", 2)).strftime(form) == value
        except (AttributeError, TypeError, ValueError):
            return False

    return is_valid


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < 2**31 and math.isfinite(value)


def _is_sexagesimal(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 3 and all(map(_is_amount, value))


_MOMENT, _ZONE = _date("%Y:%m:%d %H:%M:%S"), _text(r"[-+][0-9]{2}:[0-9]{2}")

# What stays true of a panorama, and the test of a sound value: cameras fill what they do not know with blanks
# or zeros. Size, focal length, exposure, direction, thumbnail and maker's notes do not stay true.
_KEPT: dict[int | None, dict[int, Callable[[Any], bool]]] = {
    None: dict.fromkeys((Base.Make, Base.Model, Base.Artist, Base.Copyright), _text())
    | {Base.DateTime: _MOMENT},
    IFD.Exif: {
        **dict.fromkeys((Base.DateTimeOriginal, Base.DateTimeDigitized), _MOMENT),
        **dict.fromkeys((Base.OffsetTime, Base.OffsetTimeOriginal, Base.OffsetTimeDigitized), _ZONE),
        **dict.fromkeys((Base.LensMake, Base.LensModel), _text()),
    },
    IFD.GPSInfo: {
        **dict.fromkeys((GPS.GPSLatitude, GPS.GPSLongitude, GPS.GPSTimeStamp), _is_sexagesimal),
        GPS.GPSLatitudeRef: _text("[NS]"),
        GPS.GPSLongitudeRef: _text("[EW]"),
        GPS.GPSAltitudeRef: lambda value: value in (b"\0", b"\1", 0, 1) and isinstance(value, bytes | int),
        GPS.GPSAltitude: _is_amount,
        GPS.GPSMapDatum: _text(),
        GPS.GPSProcessingMethod: lambda value: isinstance(value, bytes) and bool(_METHOD.fullmatch(value)),
        GPS.GPSDateStamp: _date("%Y:%m:%d"),
    },
}


def _kept_tags(data: bytes) -> Tags:
    def kept(directory: int | None) -> Tags:
        found = {tag: _unpadded(value) for tag, value in _directory(data, directory).items()}
        return {tag: found[tag] for tag, is_sound in _KEPT[directory].items() if is_sound(found.get(tag))}

    tags, gps = kept(None), kept(IFD.GPSInfo)
    if details := kept(IFD.Exif):
        tags[IFD.Exif] = details
    latitude, longitude = gps.get(GPS.GPSLatitude), gps.get(GPS.GPSLongitude)
    if latitude and longitude and any(map(float, latitude + longitude)):  # with no fix, some write 0, 0
        tags[IFD.GPSInfo] = gps | {GPS.GPSVersionID: b"\2\3\0\0"}
    return tags


def _unpadded(value: object) -> object:
    return value.rstrip("\0") if isinstance(value, str) else value


def _directory(data: bytes, directory: int | None) -> Tags:
    """One that is too broken to read counts as empty."""
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = Image.Exif()
            exif.load(data)
            return dict(exif.get_ifd(directory) if directory else exif)
    except Exception:  # Pillow's parser has no one error type
        return {}
