"""What a video states of its turn, its camera, its date and its place, as a photo would in EXIF."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from stitcher.photos.exif import Exif

_ORIENTATIONS = {
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
"""EXIF's number for the upper left 2 x 2 of each display matrix."""
_APPLE = "com.apple.quicktime."
_ISO_6709 = re.compile(
    r"([-+][0-9]{1,2}(?:\.[0-9]*)?)([-+][0-9]{1,3}(?:\.[0-9]*)?)([-+][0-9]+\.?[0-9]*)?(?![0-9])"
)
_UNSET_CLOCK = 1970
"""A file that has no date states this year, or 1904."""


def frame_orientation(frame: Any) -> int:
    """Read the display matrix, which may mirror as well as turn."""
    try:
        stated = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # PyAV lists no side data if one kind is new to it, but still tells the angle
        return {90: 8, 180: 3, 270: 6}.get(frame.rotation % 360, 1)
    if stated is None:
        return 1
    matrix = np.frombuffer(bytes(stated), np.int32)[[0, 1, 3, 4]].astype(float)
    a, b, c, d = (np.sign(matrix) * (np.abs(matrix) > np.abs(matrix).max() / 2)).astype(int).tolist()
    return _ORIENTATIONS.get((a, b, c, d), 1)


def video_exif(metadata: Mapping[str, str], orientation: int, name: str) -> Exif:
    """From a container's metadata. The frames of one video share a lens, which `name` stands for."""
    tags = Image.Exif()
    for tag, key in ((Base.Make, "make"), (Base.Model, "model")):
        if value := metadata.get(_APPLE + key) or metadata.get(key):
            tags[tag] = value
    if date := _date(metadata.get(_APPLE + "creationdate") or metadata.get("creation_time", "")):
        tags[IFD.Exif] = date
    if place := _place(date_and_place(metadata).get("location", "")):
        tags[IFD.GPSInfo] = place
    return Exif(orientation=orientation, lens=(name,), data=tags.tobytes() if tags else b"")


def date_and_place(metadata: Mapping[str, str]) -> dict[str, str]:
    """Pick them from a container's metadata, under the names that FFmpeg writes to an MP4."""
    place = metadata.get(_APPLE + "location.ISO6709") or metadata.get("location", "")
    stated = {"creation_time": metadata.get("creation_time", ""), "location": place}
    return {name: value for name, value in stated.items() if value}


def _date(text: str) -> dict[int, str]:
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        return {}
    tags = {int(Base.DateTimeOriginal): date.strftime("%Y:%m:%d %H:%M:%S")}
    if zone := date.strftime("%z"):
        tags[Base.OffsetTimeOriginal] = f"{zone[:3]}:{zone[3:5]}"
    return tags if date.year > _UNSET_CLOCK else {}


def _place(text: str) -> dict[int, object]:
    if not (match := _ISO_6709.match(text)):
        return {}
    latitude, longitude = float(match[1]), float(match[2])
    tags: dict[int, object] = {
        GPS.GPSVersionID: b"\2\3\0\0",
        GPS.GPSLatitudeRef: "NS"[latitude < 0],
        GPS.GPSLatitude: _sexagesimal(latitude),
        GPS.GPSLongitudeRef: "EW"[longitude < 0],
        GPS.GPSLongitude: _sexagesimal(longitude),
    }
    if match[3]:
        tags |= {GPS.GPSAltitudeRef: bytes([float(match[3]) < 0]), GPS.GPSAltitude: abs(float(match[3]))}
    return tags if abs(latitude) <= 90 and abs(longitude) <= 180 else {}


def _sexagesimal(degrees: float) -> tuple[float, float, float]:
    minutes, seconds = divmod(round(abs(degrees) * 3600, 3), 60)
    return *divmod(minutes, 60), round(seconds, 3)
