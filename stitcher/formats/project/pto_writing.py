"""Exporting one panorama as a Hugin project."""

import math
import warnings
from pathlib import Path

import numpy as np

from stitcher.formats.project.hugin_lens import QUARTERS, TOLERANCE_PX, HuginLens, to_hugin
from stitcher.formats.project.paths import relative_name
from stitcher.model.alignment import Alignment
from stitcher.model.camera import Camera
from stitcher.model.errors import InputError, StitchWarning
from stitcher.photos.photo import Photo, open_photo


def check_for_pto(photo: Photo, path: Path) -> None:
    if any(mark in relative_name(Path(photo.name), path.parent) for mark in '"\n\r'):
        raise InputError(
            f"{photo.name}: a .pto file cannot hold a name with a quote or a line break; rename it"
        )
    if photo.exif.orientation not in QUARTERS:
        raise InputError(f"{photo.name}: its EXIF orientation mirrors it, which a .pto file cannot express")


def to_pto(alignment: Alignment, panorama: int, path: Path) -> str:
    """With the whole sphere as the canvas, at the photos' resolution."""
    from scipy.spatial.transform import Rotation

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
    worst = 0.0
    for number, index in enumerate(members):
        photo = open_photo(paths[index])
        check_for_pto(photo, path)
        stored[index] = alignment.images[index].camera.turned(-QUARTERS[photo.exif.orientation])
        lens, world_from_camera, error = to_hugin(stored[index])
        worst = max(worst, error)
        first = first_with.setdefault(lens, number)
        optics = " ".join(
            f"{key}={first}" if first < number else f"{key}{getattr(lens, key):.12f}" for key in "vabcde"
        )
        with warnings.catch_warnings(action="ignore"):  # straight up, any split between yaw and roll is right
            yaw, pitch, roll = Rotation.from_matrix(world_from_camera).as_euler("YXZ", degrees=True)
        name = relative_name(paths[index], path.parent)
        lines.append(f'i w{lens.w} h{lens.h} f0 {optics} y{yaw:.10f} p{pitch:.10f} r{roll:.10f} n"{name}"')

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
    return "\n".join(lines) + "\n"


def _stored_pixels(pixels: np.ndarray, upright: Camera, stored: Camera) -> np.ndarray:
    return stored.pixels(upright.bearings(pixels) @ upright.world_from_camera.T @ stored.world_from_camera)
