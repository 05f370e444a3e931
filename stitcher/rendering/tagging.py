"""What a panorama's file says about it."""

from collections.abc import Sequence

import numpy as np

from stitcher.formats.pictures.gpano import gpano_xmp
from stitcher.formats.pictures.metadata import MICROMETRES_AN_INCH, Metadata, Scale, heading, panorama_exif
from stitcher.geometry.flat import FlatCamera
from stitcher.geometry.views import view_of
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sources import Source

_STEEPEST = 70  # degrees of pitch. Beyond it a photo's heading says little
_COMPASS_ERROR = 20  # degrees. A phone's is good to about ten
_ROUNDING = 2.5  # pixels


def describe(sources: Sequence[Source], canvas: Canvas, dpi: float | None = None) -> Metadata:
    """Gather the metadata. `dpi` takes the place of any scale that the photos state."""
    xmp = None
    if canvas.surface.name == "spherical" and not canvas.stretch:
        yaw, _, _ = view_of(canvas.surface.surface_from_world.T)
        ahead = _heading_ahead(sources)
        xmp = gpano_xmp(canvas.width, canvas.height, canvas.box, None if ahead is None else ahead + yaw)
    scale = Scale(dpi, dpi) if dpi else _stated_scale(sources, canvas)
    exif = panorama_exif([source.photo for source in sources])
    return Metadata(exif, sources[0].profile, xmp, scale, is_whole_sphere=len(canvas.poles) == 2)


def _stated_scale(sources: Sequence[Source], canvas: Canvas) -> Scale | None:
    """Return the scale of a flat scene's scans or tiles, as it is on the canvas."""
    scales, is_of_specimen = [], any(source.photo.pixel_size for source in sources)
    for source in sources:
        photo, camera = source.photo, source.camera
        if (stated := photo.pixel_size if is_of_specimen else photo.dpi) and isinstance(camera, FlatCamera):
            zoom = canvas.scale / camera.focal
            # Rounding the picture's sides to whole pixels is no change of scale.
            zoom[np.abs(zoom - 1) * (canvas.width, canvas.height) < _ROUNDING] = 1
            dpi = np.divide(MICROMETRES_AN_INCH, stated) if is_of_specimen else np.array(stated)
            across = (canvas.surface.surface_from_world @ camera.world_from_camera)[0, :2]
            scales.append(zoom * (dpi if abs(across[0]) >= abs(across[1]) else dpi[::-1]))
    if not scales or canvas.stretch:
        return None
    x, y = np.median(scales, axis=0).tolist()
    return Scale(x, y, is_of_specimen)


def _heading_ahead(sources: Sequence[Source]) -> float | None:
    """The compass heading of the world's z axis, if most of the photos that state a heading agree on it."""
    votes = []
    for source in sources:
        yaw, pitch, _ = view_of(source.camera.world_from_camera)
        if abs(pitch) < _STEEPEST and (stated := heading(source.photo)) is not None:
            votes.append(stated - yaw)
    if not votes:
        return None
    gaps = (np.subtract.outer(votes, votes) + 180) % 360 - 180
    best = np.abs(gaps).sum(axis=0).argmin()
    agreed = gaps[np.abs(gaps[:, best]) < _COMPASS_ERROR, best]
    return float(votes[best] + agreed.mean()) if 2 * len(agreed) > len(votes) else None
