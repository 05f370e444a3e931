"""The EXIF and XMP data of a panorama."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from stitcher.photos.exif import SOFTWARE
from stitcher.photos.photo import Photo

Tags = dict[int, Any]
"""Values by tag number. A nested directory is a nested dictionary."""

# What stays true of a panorama. Size, focal length, exposure, thumbnail and maker's notes do not.
_KEPT = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
_KEPT_DETAILS = (
    Base.DateTimeOriginal,
    Base.DateTimeDigitized,
    Base.OffsetTime,
    Base.OffsetTimeOriginal,
    Base.OffsetTimeDigitized,
    Base.LensMake,
    Base.LensModel,
)
_KEPT_GPS = (*range(8), 18, 29)  # version, position, altitude, time, datum and date; not the heading
_MAX_DIRECTORY_BYTES = 8_000  # so that all of it fits in one JPEG segment


@dataclass(frozen=True)
class Metadata:
    exif: Tags
    icc_profile: bytes | None = None
    xmp: bytes | None = None


def panorama_exif(photos: Sequence[Photo]) -> Tags:
    """The camera, date, position and copyright of the earliest photo that has them."""

    def taken(tags: Tags) -> tuple[bool, bool, str]:
        date = tags.get(IFD.Exif, {}).get(Base.DateTimeOriginal) or tags.get(Base.DateTime)
        return not tags, not date, str(date)

    merged: Tags = {}
    for tags in sorted((_kept_tags(photo.exif.data) for photo in photos), key=taken):
        merged = tags | merged
    return merged | {Base.Orientation: 1, Base.Software: SOFTWARE}


def exif_bytes(tags: Tags) -> bytes:
    """The tags as a TIFF structure, which is how JPEG, PNG and WebP hold them."""
    exif = Image.Exif()
    exif.update(tags)
    return exif.tobytes().removeprefix(b"Exif\0\0")


def gpano_xmp(width: int, height: int, box: np.ndarray) -> bytes:
    """Google's photo sphere tags for an equirectangular image. `box` holds its corners in radians."""
    (west, north), (east, _) = box.tolist()
    scale = width / (east - west)
    full_width = max(round(2 * np.pi * scale), width)
    full_height = max(round(full_width / 2), height)
    fields = {
        "ProjectionType": "equirectangular",
        "UsePanoramaViewer": "True",
        "StitchingSoftware": SOFTWARE,
        "FullPanoWidthPixels": full_width,
        "FullPanoHeightPixels": full_height,
        "CroppedAreaImageWidthPixels": width,
        "CroppedAreaImageHeightPixels": height,
        "CroppedAreaLeftPixels": min(max(round((west + np.pi) * scale), 0), full_width - width),
        "CroppedAreaTopPixels": min(max(round((north + np.pi / 2) * scale), 0), full_height - height),
    }
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:GPano="http://ns.google.com/photos/1.0/panorama/">'
        + "".join(f"<GPano:{name}>{value}</GPano:{name}>" for name, value in fields.items())
        + '</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
    ).encode()


def _kept_tags(data: bytes) -> Tags:
    """The tags worth keeping. A directory that is too broken to read or to write back counts as empty."""
    tags: Tags = {}
    for directory, wanted in ((None, _KEPT), (IFD.Exif, _KEPT_DETAILS), (IFD.GPSInfo, _KEPT_GPS)):
        try:
            with warnings.catch_warnings(action="ignore"):
                exif = Image.Exif()
                exif.load(data)
                found = exif.get_ifd(directory) if directory else exif
                kept: Tags = {tag: found[tag] for tag in wanted if tag in found}
                kept = (
                    {directory: kept} if directory and kept else {t: _as_stored(v) for t, v in kept.items()}
                )
                if len(exif_bytes(kept)) < _MAX_DIRECTORY_BYTES:
                    tags |= kept
        except Exception:  # Pillow's parser has no one error type
            continue
    return tags


def _as_stored(value: object) -> object:
    """Pillow reads text as Latin-1 but writes it as ASCII, which would turn a UTF-8 © into question marks."""
    return value.encode("latin-1") if isinstance(value, str) else value
