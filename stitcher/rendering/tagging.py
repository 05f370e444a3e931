"""What a panorama's file says about it."""

from collections.abc import Sequence

import numpy as np

from stitcher.formats.pictures.gpano import gpano_xmp
from stitcher.formats.pictures.metadata import Metadata, heading, panorama_exif
from stitcher.geometry.views import view_of
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sources import Source

_STEEPEST = 70  # degrees of pitch. Beyond it a photo's heading says little
_COMPASS_ERROR = 20  # degrees. A phone's is good to about ten


def describe(sources: Sequence[Source], canvas: Canvas) -> Metadata:
    xmp = None
    if canvas.surface.name == "spherical":
        yaw, pitch, roll = view_of(canvas.surface.surface_from_world.T)
        ahead = _heading_ahead(sources)
        middle = None if ahead is None else ahead + yaw
        xmp = gpano_xmp(canvas.width, canvas.height, canvas.box, middle, pitch, roll)
    return Metadata(panorama_exif([source.photo for source in sources]), sources[0].profile, xmp)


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
