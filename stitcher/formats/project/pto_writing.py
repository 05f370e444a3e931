"""Exporting one panorama as a Hugin project."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import CIRCULAR, QUARTERS, TOLERANCE_PX, HuginLens, to_hugin
from stitcher.formats.project.paths import relative_name
from stitcher.formats.project.pto_canvas import sphere_height
from stitcher.formats.project.pto_masks import outside_circle, traced
from stitcher.formats.project.pto_script import LEAST_BRACKET_STOPS
from stitcher.geometry.camera import Camera
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.views import AHEAD, view_of, world_from_view
from stitcher.model.alignment import Alignment
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.masks import OVERLAID, UNUSED
from stitcher.photos.photo import Photo, open_photo


def check_for_pto(photo: Photo, path: Path) -> None:
    _check_still(photo.name, photo.frame)
    if photo.format == "RAW":
        raise InputError(f"{photo.name}: is a RAW file, which Hugin cannot open; save a .json project")
    if any(mark in relative_name(Path(photo.name), path.parent) for mark in '"\n\r'):
        raise InputError(
            f"{photo.name}: a .pto file cannot hold a name with a quote or a line break; rename it"
        )
    if photo.exif.orientation not in QUARTERS:
        raise InputError(f"{photo.name}: its EXIF orientation mirrors it, which a .pto file cannot express")


def _check_still(name: object, frame: int | None) -> None:
    if frame is not None:
        raise InputError(f"{name}: a .pto file cannot name a frame of a video; save a .json project")


@dataclass(frozen=True, eq=False)
class _Entry:
    """One of Hugin's images: a photo as it is stored, or one circle of a 360 camera's."""

    index: int
    """In the alignment."""
    camera: Camera
    mask: np.ndarray | None
    keep: np.ndarray | None
    stack: object
    """Equal for the frames of a bracket."""
    exposure: float | None


def to_pto(alignment: Alignment, panorama: int, path: Path) -> str:
    """One panorama's project, with the whole sphere as the canvas, at the photos' resolution."""
    chosen = alignment.panoramas[panorama]
    if chosen.motion == "flat":
        raise InputError(f"{path}: a .pto file is for a turning camera, and this scene is flat; save a .json")
    view_from_world = world_from_view(chosen.view or AHEAD).T
    entries = [entry for index in alignment.members(panorama) for entry in _entries(alignment, index, path)]
    height = sphere_height([entry.camera for entry in entries])
    stops = _exposure_values(entries)
    lines = [
        "# hugin project file",
        "#hugin_ptoversion 2",
        f'p f2 w{2 * height} h{height} v360 E{np.mean(stops):.6g} R0 n"TIFF_m c:LZW r:CROP"',
        "m i0",
    ]
    first_with: dict[object, int] = {}
    masks, worst, paths = [], 0.0, alignment.paths
    for number, entry in enumerate(entries):
        lens, world_from_camera, error = to_hugin(entry.camera)
        worst = max(worst, error)
        first, first_frame = first_with.setdefault(lens, number), first_with.setdefault(entry.stack, number)
        optics = " ".join(
            f"{key}={first}" if first < number else f"{key}{getattr(lens, key):.12f}" for key in "vabcde"
        )
        stack = f"j={first_frame}" if first_frame < number else f"j{number}"
        yaw, pitch, roll = view_of(view_from_world @ world_from_camera)
        aim, name = f"y{yaw:.10f} p{pitch:.10f} r{roll:.10f}", relative_name(paths[entry.index], path.parent)
        crop, polygons = _crop_and_masks(entry.camera, lens, entry.mask)
        kind = f"w{lens.w} h{lens.h} f{lens.f}"
        lines.append(f'i {kind} {optics} {aim} Eev{stops[number]:.6g} {stack}{crop} n"{name}"')
        masks += [_mask_line(number, polygon, includes=False) for polygon in polygons]
        if entry.keep is not None:
            kept = traced(entry.keep > 0, entry.camera)
            masks += [_mask_line(number, polygon, includes=True) for polygon in kept]
    lines += [f"v y{number} p{number} r{number}" for number in range(1, len(entries))]

    if worst > TOLERANCE_PX:
        _warn(f"{path}: Hugin's lens model cannot express this lens exactly: it is up to {worst:.1f} px off")
    if any(entry.mask is not None and OVERLAID in entry.mask for entry in entries):
        _warn(f"{path}: Hugin cannot keep an area, such as a stamp, as a last resort, and may show it")
    if chosen.frame or chosen.extent or chosen.stretch or chosen.fill:
        _warn(
            f"{path}: its canvas is the whole sphere; only a .json project keeps a crop, a stretch or a fill"
        )
    return "\n".join([*lines, *_control_points(alignment, entries), *masks]) + "\n"


def _exposure_values(entries: list[_Entry]) -> list[float]:
    """Hugin's Eev for each entry. All are 0, for unknown, unless EXIF gives all and tells frames apart."""
    stops = [-math.log2(entry.exposure) for entry in entries if entry.exposure]
    stacks = defaultdict(list)
    for entry, value in zip(entries, stops, strict=False):
        stacks[entry.stack].append(value)
    are_known = len(stops) == len(entries) and all(
        len(frames) == 1 or np.ptp(frames) >= LEAST_BRACKET_STOPS for frames in stacks.values()
    )
    return stops if are_known else [0.0] * len(entries)


def _mask_line(number: int, polygon: np.ndarray, includes: bool) -> str:
    return f'k i{number} t{int(includes)} p"{" ".join(f"{x:.1f}" for x in polygon.ravel())}"'


def _entries(alignment: Alignment, index: int, path: Path) -> list[_Entry]:
    image, source = alignment.images[index], alignment.paths[index]
    _check_still(source, image.frame)
    photo = open_photo(source)
    check_for_pto(photo, path)
    quarters = QUARTERS[photo.exif.orientation]
    mask, keep = (None if area is None else np.rot90(area, quarters) for area in (image.mask, image.keep))
    stack = ("photo", index) if image.bracket is None else ("bracket", image.bracket)
    parts = image.camera.turned(-quarters).parts()
    return [
        _Entry(index, camera, mask, keep, (*stack, part), photo.exif.exposure)
        for part, camera in enumerate(parts)
    ]


def _crop_and_masks(camera: Camera, lens: HuginLens, mask: np.ndarray | None) -> tuple[str, list[np.ndarray]]:
    """The field for an image line, and the polygons to exclude. Only one type of lens has a round crop."""
    polygons = [] if mask is None else traced(mask == UNUSED, camera)
    if not (isinstance(camera, Fisheye) and camera.circle[2]):
        return "", polygons
    if lens.f != CIRCULAR:
        return "", polygons + traced(outside_circle(camera), camera)
    x, y, radius = camera.circle + np.array([0.5, 0.5, 0])
    return f" S{x - radius:.0f},{x + radius:.0f},{y - radius:.0f},{y + radius:.0f}", polygons


def _control_points(alignment: Alignment, entries: list[_Entry]) -> Iterator[str]:
    numbers: dict[int, list[int]] = {}
    for number, entry in enumerate(entries):
        numbers.setdefault(entry.index, []).append(number)

    def as_stored(index: int, pixels: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Each pixel's entry, which is that of the nearest lens, and its place there."""
        upright = alignment.images[index].camera
        rays = upright.bearings(pixels) @ upright.world_from_camera.T
        parts = np.argmin(
            [np.linalg.norm(pixels - part.K[:2, 2], axis=1) for part in upright.parts()], axis=0
        )
        cameras = [entries[number].camera for number in numbers[index]]
        places = [camera.pixels(rays @ camera.world_from_camera) for camera in cameras]
        return [(numbers[index][part], places[part][row]) for row, part in enumerate(parts)]

    # The user's points go out only where the alignment has no inliers to show, since most may be wrong.
    found = {(pair.a, pair.b): pair.control_points for pair in alignment.pairs}
    for (first, second), rows in (found or alignment.points).items():
        if first in numbers and second in numbers:
            ends = as_stored(first, rows[:, :2]), as_stored(second, rows[:, 2:])
            for (a, (x, y)), (b, (u, v)) in zip(*ends, strict=True):
                yield f"c n{a} N{b} x{x:.3f} y{y:.3f} X{u:.3f} Y{v:.3f} t0"


def _warn(message: str) -> None:
    warnings.warn(message, StitchWarning, stacklevel=3)
