"""The XMP data that stitching uses. Broken XMP counts as none."""

import contextlib
import math
from typing import NamedTuple

_DJI = "http://www.dji.com/drone-dji/1.0/"
_MOST_LAG = 2
"""The degrees by which a gimbal that really points north may differ from its drone."""


class Gimbal(NamedTuple):
    """Where a drone pointed its camera, in degrees, good to one or two."""

    yaw: float
    """Clockwise from north."""
    pitch: float
    """-90 is straight down."""
    roll: float


def read_gimbal(xmp: bytes) -> Gimbal | None:
    """DJI's gimbal angles, where all three are stated. Some models write three zeros wherever they look."""
    stated = properties(xmp, _DJI)
    try:
        angles = [float(stated[f"Gimbal{axis}Degree"]) for axis in ("Yaw", "Pitch", "Roll")]
    except (KeyError, ValueError):
        return None
    if not any(angles) and abs(read_flight_yaw(xmp) or 0) > _MOST_LAG:
        return None
    return Gimbal(*angles) if all(map(math.isfinite, angles)) else None


def read_flight_yaw(xmp: bytes) -> float | None:
    try:
        yaw = float(properties(xmp, _DJI)["FlightYawDegree"])
    except (KeyError, ValueError):
        return None
    return yaw if math.isfinite(yaw) else None


def properties(xmp: bytes, namespace: str) -> dict[str, str]:
    """A namespace's simple properties by name, whether written as attributes or as elements."""
    if namespace.encode() not in xmp:
        return {}
    from xml.parsers import expat

    found: dict[str, str] = {}
    text: list[str] = []

    def start(_: str, attributes: dict[str, str]) -> None:
        found.update(attributes)
        text.clear()

    def end(name: str) -> None:
        found[name] = "".join(text).strip()

    def refuse(*_: object) -> None:
        raise ValueError("XMP has no DOCTYPE, whose entities could expand without bound")

    parser = expat.ParserCreate("utf-8", namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, refuse
    with contextlib.suppress(expat.ExpatError, ValueError):  # what came before a flaw still counts
        parser.Parse(xmp.strip(b"\0 \t\r\n"), True)
    prefix = f"{namespace} "
    return {name.removeprefix(prefix): value for name, value in found.items() if name.startswith(prefix)}
