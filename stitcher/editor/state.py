"""What the page is told, as plain values for JSON."""

import re

import numpy as np

from stitcher.editor.session import Session
from stitcher.formats.output import numbered
from stitcher.model.alignment import Alignment
from stitcher.report.names import without_folders
from stitcher.report.page import picture_url
from stitcher.report.verdict import sentence

_PATCH_SIDE = 192
_MOST_PATCHES = 8
_ADVICE_ON_POINTS = re.compile(r" \([^()]*--points[^()]*\)")  # here, the Join button is beside it


def state_of(session: Session) -> dict[str, object]:
    shown, files = session.shown, session.files
    plan, history = shown.plan, shown.history
    alignment, panorama = plan.alignment, plan.alignment.panoramas[plan.panorama]
    stem = files.project.stem if files.project else "panorama"
    project = session.project or files.folder / f"{stem}.json"
    return {
        "revision": shown.revision,
        "picture": shown.picture,
        "isRough": shown.is_rough,
        "scene": shown.backdrop.scene,
        "panorama": plan.panorama,
        "panoramas": [len(alignment.members(number)) for number in range(len(alignment.panoramas))],
        "photos": [_photo(alignment, index) for index in range(len(alignment.images))],
        "isFlat": panorama.motion == "flat",
        "isTurned": panorama.view is not None,
        "crop": plan.layout.frame,
        "isCropChosen": bool(panorama.frame or panorama.extent),
        "edges": "stretch" if panorama.stretch else "fill" if panorama.fill else "crop",
        "size": [plan.width, plan.height],
        "undo": history.current.label,
        "redo": history.undone[0].label if history.undone else "",
        "isSaved": alignment is session.saved,
        "isRestored": session.is_restored and shown.revision == 0,
        "draftFault": session.draft_fault,
        "folder": str(files.folder),
        "hasProject": session.project is not None,
        "projectName": project.name,
        "exportName": numbered(project.with_suffix(".jpg"), plan.panorama).name,
    }


def _photo(alignment: Alignment, index: int) -> dict[str, object]:
    image = alignment.images[index]
    is_off = image.switched_off is not None
    reason = _ADVICE_ON_POINTS.sub("", image.reason or "it is in no panorama")
    return {
        "panorama": image.switched_off if is_off else image.panorama,
        "isOff": is_off,
        "reason": sentence(without_folders(reason, alignment.paths)) if image.panorama is None else "",
    }


def activity_of(session: Session) -> dict[str, object]:
    """The progress of the edit that is being made, and of the latest export."""
    export = session.export
    return {
        "edit": session.activity.latest,
        "export": export
        and {"status": export.status, "message": export.message, "progress": export.activity.latest},
    }


def views_of_spot(
    session: Session, revision: int, place: np.ndarray, radius: float
) -> list[dict[str, object]]:
    """What each photo shows round a place, with the one that supplies it first.

    The `radius` is a share of the picture's width. A bracket is shown by one of its frames.
    """
    backdrop = session.at(revision).backdrop
    plan, pixel = backdrop.plan, backdrop.pixels(place[None])
    images, owner = plan.alignment.images, int(plan.owner(pixel)[0])
    showing: dict[object, int] = {}
    for index in sorted(plan.alignment.members(plan.panorama), key=lambda index: index != owner):
        if np.isfinite(plan.to_photo(index, pixel)).all():
            bracket = images[index].bracket
            showing.setdefault(index if bracket is None else ("bracket", bracket), index)
    x, y = pixel[0, :, None] + np.linspace(-1, 1, _PATCH_SIDE) * radius * plan.width
    rays = plan.canvas.rays(x, y)
    return [
        {
            "photo": index,
            "isOwner": index == owner,
            "url": picture_url(session.photos.seen_along(index, images[index].camera, rays)),
        }
        for index in list(showing.values())[:_MOST_PATCHES]
    ]
