"""What the viewer lays over a panorama: its photos, seams and warnings."""

from collections.abc import Sequence

import numpy as np

from stitcher.model.alignment import Alignment, Concern
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.mapping import owner_map
from stitcher.rendering.plan import Plan
from stitcher.report import layers
from stitcher.report.names import without_folders
from stitcher.report.verdict import sentence

_MOST_NAMES = 6


def scene_of(alignment: Alignment, names: Sequence[str], panorama: int, plan: Plan) -> dict[str, object]:
    """The layers of one panorama, as viewer.js takes them."""
    canvas, owners = plan.canvas, owner_map(plan.scene)
    return {
        "photos": [_photo(alignment, index, canvas) for index in alignment.members(panorama)],
        "owners": layers.owner_runs(owners),
        "seams": layers.seam_lines(owners),
        "warnings": [
            _warning(alignment, names, concern) | {"at": _marker(alignment, panorama, canvas, concern)}
            for concern in alignment.panoramas[panorama].warnings
        ],
    }


def _warning(alignment: Alignment, names: Sequence[str], concern: Concern) -> dict[str, object]:
    message = sentence(without_folders(concern.message, alignment.paths))
    photos = ", ".join(names[index] for index in concern.photos[:_MOST_NAMES])
    if (more := len(concern.photos) - _MOST_NAMES) > 0:
        photos += f" and {more} more"
    return {"message": message, "photos": photos, "text": f"{photos}: {message}" if photos else message}


def _photo(alignment: Alignment, index: int, canvas: Canvas) -> dict[str, object]:
    parts = alignment.images[index].camera.parts()
    return {
        "index": index,
        "at": layers.position(canvas, _middle(alignment, index)),
        "outline": [line for part in parts for line in layers.outline_lines(canvas, part)],
    }


def _marker(alignment: Alignment, panorama: int, canvas: Canvas, concern: Concern) -> list[float] | None:
    """Where it shows, or else on the first of its photos. None for a warning about the whole panorama."""
    members = alignment.members(panorama)
    placed = [index for index in concern.photos if index in members]
    if concern.direction is None and len(placed) in (0, len(members)):
        return None
    ray = _middle(alignment, placed[0]) if concern.direction is None else np.array(concern.direction)
    return np.clip(layers.position(canvas, ray), 0, 1).tolist()


def _middle(alignment: Alignment, index: int) -> np.ndarray:
    """The world ray through the middle of what a photo shows."""
    return layers.rays_across(alignment.images[index].camera.parts()[0])[1]
