"""Warnings about the model: one that barely won, one that the user imposed, and a loose focal length."""

import math

import numpy as np

from stitcher.estimation.candidates import Family
from stitcher.estimation.models.rotation import LOG_FOCAL
from stitcher.estimation.selection import DECISIVE
from stitcher.model.alignment import Concern
from stitcher.review.case import Case, aim

_NARROW = math.log(20)  # odds of twenty to one, from which evidence counts as strong (Kass and Raftery, 1995)
_VISIBLE = 0.25  # tolerances: seams hide a typical error that is smaller
_LOOSE = 0.1  # the deviation of the log focal length. A tenth too little or too much bends a horizon visibly
_LOOSE_SWEEP = np.radians(10)  # but only if the angle of the whole sweep is as uncertain as this

_NAMES: dict[Family, tuple[str, str]] = {
    "rectilinear": ("a turn with a usual lens", "--motion rotation --lens rectilinear"),
    "fisheye": ("a turn with a fisheye", "--lens fisheye"),
    "flat": ("a flat scene", "--motion flat"),
}


def doubtful_model(case: Case) -> Concern | None:
    scene = case.placed.scene
    if not scene or not scene.rival or scene.is_told or scene.margin > _NARROW:
        return None
    (chosen, confirming), (other, flag) = _NAMES[scene.family], _NAMES[scene.rival]
    message = (
        f"the photos were taken for {chosen}, but {other} fits them nearly as well. "
        f"If the picture is bent or sheared, give {flag}; if it is right, {confirming} ends this warning"
    )
    return Concern("doubtful-model", message, tuple(case.cameras))


def overruled_model(case: Case) -> Concern | None:
    scene = case.placed.scene
    if not scene or not scene.rival or scene.margin > -DECISIVE:
        return None
    if np.median(list(scene.fit.medians.values())) < _VISIBLE:
        return None
    (chosen, _), (other, flag) = _NAMES[scene.family], _NAMES[scene.rival]
    message = (
        f"the photos were joined as {chosen}, as you asked, but {other} fits them far better. "
        f"If edges break or bend, give {flag}"
    )
    return Concern("poor-model", message, tuple(case.cameras))


def loose_focal_length(case: Case) -> Concern | None:
    """A closed ring fixes it exactly. Otherwise only the perspective between neighbours does."""
    if not (case.placed.scene and case.is_open_turn):
        return None
    deviation = case.placed.scene.fit.deviation(0, LOG_FOCAL)
    aims = np.array([aim(camera) for camera in case.cameras.values()])
    sweep = np.arccos(np.clip((aims @ aims.T).min(), -1, 1))
    if deviation < _LOOSE or deviation * sweep < _LOOSE_SWEEP:
        return None
    message = (
        f"the photos fix the focal length only to about {deviation:.0%}, so the panorama's curvature and "
        "angle of view may be wrong. Give it with --focal-35mm or --focal-px"
    )
    return Concern("focal-length", message, tuple(case.cameras))
