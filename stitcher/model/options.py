"""What a user may choose. A field here is a flag of the commands and a keyword of the Python functions."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.model.errors import InputError

Detector = Literal["sift", "orb", "surf"]
Estimator = Literal["quasar", "msac", "ransac"]
Solver = Literal["auto", "sdp", "clarabel"]
Lens = Literal["auto", "rectilinear", "fisheye", "dual-fisheye"]
Motion = Literal["auto", "rotation", "flat"]
Projection = Literal["auto", "plane", "cylindrical", "spherical", "mercator", "stereographic", "panini"]
Blend = Literal["multiband", "feather", "none"]

Switch = Literal["auto", "off"]

MAX_SIDE = 1_000_000
_MOST_ASPECT = 1000


GROUPS = COMMON, PHOTOS, VIEW, CHECKS, METHOD = (
    "Common options",
    "About the photos",
    "The view",
    "Checks and scripts",
    "The method",
)


@dataclass(frozen=True)
class About:
    """An option's place in the help, its help, and the least and the greatest value of a number."""

    group: str
    help: str
    metavar: str | None = None
    limits: tuple[float, float] | None = None
    parse: Callable[[Any], Any] | None = None
    """Makes the value from text, or from what Python gave. Its `ValueError` says what was expected."""
    in_memory: tuple[type, ...] = ()
    """The types that Python may give in place of a file's name. Whatever reads the file takes them too."""


@dataclass(frozen=True)
class Options:
    """Checks each field against its annotation, and makes a `Path` of a file's name."""

    def __post_init__(self) -> None:
        for field in fields(self):
            (kind, about), value = get_args(field.type), getattr(self, field.name)
            if (value is None and field.default is None) or isinstance(value, about.in_memory):
                continue
            if about.parse:
                try:
                    object.__setattr__(self, field.name, about.parse(value))
                except ValueError as error:
                    raise InputError(f"{field.name} must be {error}; got {value!r}") from None
            elif expected := _fault(value, kind, about):
                raise InputError(f"{field.name} must be {expected}; got {value!r}")
            if Path in get_args(kind):
                object.__setattr__(self, field.name, Path(value))


def _fault(value: object, kind: object, about: About) -> str | None:
    """What the value should have been, if it is not."""
    if get_origin(kind) is Literal and value not in get_args(kind):
        return f"one of {', '.join(get_args(kind))}"
    if Path in get_args(kind) and not isinstance(value, str | os.PathLike):
        return "a file's name"
    if about.limits:
        (least, most), whole = about.limits, int in (kind, *get_args(kind))
        is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        if not (is_number and least <= value <= most):  # type: ignore[operator]
            return f"a {'whole ' * whole}number between {least:,.10g} and {most:,.10g}"
    return None


def _numbers(value: Any, separator: str) -> list[float]:
    """Return the numbers of a text, a sequence or one number, or none if any is not a finite number."""
    try:
        parts = (
            value.split(separator)
            if isinstance(value, str)
            else [value]
            if isinstance(value, Real)
            else value
        )
        numbers = [math.nan if isinstance(part, bool) else float(part) for part in parts]
    except (TypeError, ValueError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _frame(value: Any) -> tuple[float, ...]:
    edges = _numbers(value, ",")
    if len(edges) != 4 or not (0 <= edges[0] < edges[2] <= 1 and 0 <= edges[1] < edges[3] <= 1):
        raise ValueError(
            "LEFT,TOP,RIGHT,BOTTOM from 0 to 1, with LEFT less than RIGHT and TOP less than BOTTOM"
        )
    return tuple(edges)


def _aspect(value: Any) -> float:
    sides = _numbers(value, ":")
    width, height = [*sides, 1][:2] if 1 <= len(sides) <= 2 else (0, 0)
    if min(width, height) <= 0 or not 1 / _MOST_ASPECT <= width / height <= _MOST_ASPECT:
        raise ValueError(f"WIDTH:HEIGHT, such as 16:9, from 1:{_MOST_ASPECT} to {_MOST_ASPECT}:1")
    return width / height


@dataclass(frozen=True)
class AlignOptions(Options):
    features: Annotated[Detector, About(METHOD, "The feature detector.")] = "sift"
    estimator: Annotated[Estimator, About(METHOD, "What finds a pair's rotation. Only quasar proves it.")] = (
        "quasar"
    )
    solver: Annotated[
        Solver, About(METHOD, "How QUASAR is solved. sdp and clarabel take only the strongest matches.")
    ] = "auto"
    calibration: Annotated[
        Path | None,
        About(
            PHOTOS,
            "The lens, as OpenCV, ROS, MATLAB or PASSTA save it.",
            "FILE",
            in_memory=(Camera, np.ndarray),
        ),
    ] = None
    focal_px: Annotated[float | None, About(PHOTOS, "The focal length in pixels.", "F", (1, 1e7))] = None
    focal_35mm: Annotated[
        float | None, About(PHOTOS, "The 35 mm equivalent focal length.", "F", (1, 1e4))
    ] = None
    noise_bound: Annotated[
        float | None,
        About(
            METHOD, "A true match's largest error, in radians. Default: 0.5% of the diagonal.", "B", (1e-6, 1)
        ),
    ] = None
    lens: Annotated[Lens, About(PHOTOS, "The kind of lens. dual-fisheye is a 360 camera's two circles.")] = (
        "auto"
    )
    motion: Annotated[Motion, About(PHOTOS, "Whether the camera turned, or moved over a flat scene.")] = (
        "auto"
    )
    mask: Annotated[
        Path | None,
        About(PHOTOS, "An image that is black where no photo is used.", "FILE", in_memory=(np.ndarray,)),
    ] = None
    save_proofs: Annotated[
        Path | None, About(CHECKS, "Save the proofs, for the verify command.", "FILE.npz")
    ] = None
    brackets: Annotated[Switch, About(PHOTOS, "Whether to look for exposure brackets.")] = "auto"
    overlays: Annotated[Switch, About(PHOTOS, "Whether to look for date stamps, captions and bars.")] = "auto"
    level: Annotated[Literal["auto", "sweep"], About(VIEW, "sweep ignores the scene's upright lines.")] = (
        "auto"
    )
    points: Annotated[
        Path | None,
        About(
            PHOTOS, "Your own matches, as CSV or as a .pto's control points.", "FILE", in_memory=(Mapping,)
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(value is not None for value in (self.calibration, self.focal_px, self.focal_35mm)) > 1:
            raise InputError("give only one of --calibration, --focal-px and --focal-35mm")
        if self.estimator != "quasar" and self.solver != "auto":
            raise InputError(f"--solver {self.solver} is a way to solve QUASAR, not {self.estimator}")


@dataclass(frozen=True)
class RenderOptions(Options):
    projection: Annotated[Projection, About(COMMON, "auto goes by the angle of view and the sweep.")] = "auto"
    width: Annotated[
        int | None,
        About(COMMON, "The panorama's width. Default: the photos' resolution.", "PX", (16, MAX_SIDE)),
    ] = None
    crop: Annotated[bool, About(COMMON, "Crop to a rectangle that the photos fill, or keep everything.")] = (
        True
    )
    blend: Annotated[Blend, About(METHOD, "How photos are joined.")] = "multiband"
    quality: Annotated[int, About(COMMON, "For JPEG, WebP and video, from 1 to 100.", "Q", (1, 100))] = 92
    fill: Annotated[bool, About(COMMON, "Paint what no photo covers, in place of cropping it away.")] = False
    yaw: Annotated[float, About(VIEW, "Turn the view to the right.", "DEGREES", (-360, 360))] = 0.0
    pitch: Annotated[float, About(VIEW, "Turn the view upwards.", "DEGREES", (-360, 360))] = 0.0
    roll: Annotated[float, About(VIEW, "Turn the view clockwise.", "DEGREES", (-360, 360))] = 0.0
    brackets: Annotated[Switch, About(PHOTOS, "Whether to merge exposure brackets.")] = "auto"
    exposure: Annotated[Switch, About(METHOD, "Whether to even out the photos. off changes no value.")] = (
        "auto"
    )
    warp: Annotated[Switch, About(METHOD, "Whether to bend the photos so that they meet.")] = "auto"
    frame: Annotated[
        tuple[float, float, float, float] | None,
        About(
            VIEW, "The crop, as fractions of the --no-crop picture.", "LEFT,TOP,RIGHT,BOTTOM", parse=_frame
        ),
    ] = None
    aspect: Annotated[
        float | None, About(VIEW, "Take the best crop of this shape.", "W:H", parse=_aspect)
    ] = None
    height: Annotated[
        int | None,
        About(COMMON, "The panorama's height. With --width, it also sets the shape.", "PX", (16, MAX_SIDE)),
    ] = None
    stretch: Annotated[
        bool, About(COMMON, "Pull the ragged outline out to a rectangle, in place of cropping.")
    ] = False
    dpi: Annotated[
        float | None,
        About(COMMON, "The print scale that the file states. Default: a scan's own.", "N", (1, 1e6)),
    ] = None
    layers: Annotated[
        Path | None, About(COMMON, "Also write each photo as it is drawn, and its mask, as TIFFs.", "FOLDER")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.aspect and self.width and self.height and abs(self.width / self.aspect - self.height) > 1:
            raise InputError("--width and --height give another shape than --aspect; leave one of them out")
        if self.shape and not self.crop:
            raise InputError(
                "--no-crop keeps the picture's own shape; give no --aspect, nor both --width and --height"
            )

    @property
    def shape(self) -> float | None:
        """The width over the height, if it is chosen."""
        return self.width / self.height if self.width and self.height else self.aspect


@dataclass(frozen=True)
class TellOptions(Options):
    strict: Annotated[bool, About(CHECKS, "Exit with status 1 after any warning or photo left out.")] = False
    json: Annotated[bool, About(CHECKS, "Print the result as JSON.")] = False
    verbose: Annotated[bool, About(CHECKS, "List every pair, also in a large set.")] = False
