"""Exporting one panorama as a Hugin project."""

import math
import warnings
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import CIRCULAR, QUARTERS, TOLERANCE_PX, HuginLens, to_hugin
from stitcher.formats.project.paths import relative_name
from stitcher.formats.project.pto_masks import outside_circle, traced
from stitcher.model.alignment import Alignment
from stitcher.model.camera import Camera
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.fisheye import Fisheye
from stitcher.model.masks import OVERLAID, UNUSED
from stitcher.model.views import AHEAD, view_of, world_from_view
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


def to_pto(alignment: Alignment, panorama: int, path: Path) -> str:
    """With the whole sphere as the canvas, at the photos' resolution."""
    if alignment.panoramas[panorama].motion == "flat":
        raise InputError(
            f"{path}: a .pto file holds a camera that turned, and this scene is flat; save a .json"
        )
    view_from_world = world_from_view(alignment.panoramas[panorama].view or AHEAD).T
    members, paths = alignment.members(panorama), alignment.paths
    height = round(math.pi * np.median([alignment.images[index].camera.focal for index in members]))
    lines = [
        "# hugin project file",
        "#hugin_ptoversion 2",
        f'p f2 w{2 * height} h{height} v360 E0 R0 n"TIFF_m c:LZW r:CROP"',
        "m i0",
    ]
    stored: dict[int, Camera] = {}
    first_with: dict[HuginLens, int] = {}
    masks, worst = [], 0.0
    for number, index in enumerate(members):
        image = alignment.images[index]
        _check_still(paths[index], image.frame)
        photo = open_photo(paths[index])
        check_for_pto(photo, path)
        quarters = QUARTERS[photo.exif.orientation]
        stored[index] = camera = image.camera.turned(-quarters)
        lens, world_from_camera, error = to_hugin(camera)
        worst = max(worst, error)
        first = first_with.setdefault(lens, number)
        optics = " ".join(
            f"{key}={first}" if first < number else f"{key}{getattr(lens, key):.12f}" for key in "vabcde"
        )
        yaw, pitch, roll = view_of(view_from_world @ world_from_camera)
        aim, name = f"y{yaw:.10f} p{pitch:.10f} r{roll:.10f}", relative_name(paths[index], path.parent)
        crop, polygons = _crop_and_masks(
            camera, lens, None if image.mask is None else np.rot90(image.mask, quarters)
        )
        lines.append(f'i w{lens.w} h{lens.h} f{lens.f} {optics} {aim}{crop} n"{name}"')
        masks += [f'k i{number} t0 p"{" ".join(f"{x:.1f}" for x in own.ravel())}"' for own in polygons]

    lines += [f"v y{number} p{number} r{number}" for number in range(1, len(members))]
    for pair in alignment.pairs:
        if pair.a in stored and pair.b in stored:
            in_a = _stored_pixels(pair.control_points[:, :2], alignment.images[pair.a].camera, stored[pair.a])
            in_b = _stored_pixels(pair.control_points[:, 2:], alignment.images[pair.b].camera, stored[pair.b])
            lines += [
                f"c n{members.index(pair.a)} N{members.index(pair.b)} x{x:.3f} y{y:.3f} X{u:.3f} Y{v:.3f} t0"
                for x, y, u, v in np.hstack([in_a, in_b])
            ]
    if worst > TOLERANCE_PX:
        message = (
            f"{path}: Hugin's lens model cannot express this lens exactly: it is up to {worst:.1f} px off"
        )
        warnings.warn(message, StitchWarning, stacklevel=2)
    if any((mask := alignment.images[index].mask) is not None and OVERLAID in mask for index in members):
        message = f"{path}: Hugin cannot keep an area, such as a stamp, as a last resort, and may show it"
        warnings.warn(message, StitchWarning, stacklevel=2)
    return "\n".join(lines + masks) + "\n"


def _crop_and_masks(camera: Camera, lens: HuginLens, mask: np.ndarray | None) -> tuple[str, list[np.ndarray]]:
    """The field for an image line, and the polygons to exclude. Only one type of lens has a round crop."""
    polygons = [] if mask is None else traced(mask == UNUSED, camera)
    if not (isinstance(camera, Fisheye) and camera.circle[2]):
        return "", polygons
    if lens.f != CIRCULAR:
        return "", polygons + traced(outside_circle(camera), camera)
    x, y, radius = camera.circle + np.array([0.5, 0.5, 0])
    return f" S{x - radius:.0f},{x + radius:.0f},{y - radius:.0f},{y + radius:.0f}", polygons


def _stored_pixels(pixels: np.ndarray, upright: Camera, stored: Camera) -> np.ndarray:
    return stored.pixels(upright.bearings(pixels) @ upright.world_from_camera.T @ stored.world_from_camera)
