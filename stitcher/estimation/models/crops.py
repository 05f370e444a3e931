"""The variants of a rotation whose principal point is off the middle: a photo was cropped, or has a bar."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from stitcher.estimation.models.lenses import with_lens_of
from stitcher.estimation.models.model import Variants
from stitcher.estimation.models.priors import Intrinsics
from stitcher.estimation.models.rotation import RotationModel
from stitcher.geometry.camera import Camera
from stitcher.model.masks import UNUSED

_LOPSIDED = 0.01  # of a side: a lens may be as far off centre
# The odds against whole photos: that the smaller ones are plain crops, that they were resized too, and that
# one which shows no sign of it is a crop.
_PLAIN_CROPS, _RESIZED_CROPS, _HIDDEN_CROPS = 1.0, 0.1, 1e-4


def crop_variants(masks: Mapping[int, np.ndarray | None]) -> Variants:
    return partial(_centred_between_bars, masks), _with_plain_crops, _with_resized_crops


def _centred_between_bars(
    masks: Mapping[int, np.ndarray | None], model: RotationModel
) -> RotationModel | None:
    """A bar that was added to a picture moves its middle, and one that was laid over it does not."""
    changed = {}
    for i, lens in _free_lenses(model).items():
        if (offset := _off_centre(masks[i]) * (lens.camera.width, lens.camera.height)).any():
            centre = Camera.centred(lens.camera.width, lens.camera.height, 1).K[:2, 2] + offset
            prior = replace(lens.prior, mean=_centred_at(lens.prior.mean, centre))
            changed[i] = Intrinsics(prior, _centred_at(lens.camera, centre))
    return _with_lenses(model, changed, 1)


def _with_plain_crops(model: RotationModel) -> RotationModel | None:
    """The photos that are smaller than the largest have its lens."""
    whole, smaller = _smaller_photos(model)
    changed = {}
    for i, lens in smaller.items():
        mean = with_lens_of(lens.prior.mean, whole.prior.mean)
        prior = replace(lens.prior, mean=mean, group=whole.prior.group, focal_sigma=whole.prior.focal_sigma)
        changed[i] = Intrinsics(replace(prior, is_cropped=True), with_lens_of(lens.camera, whole.camera))
    return _with_lenses(model, changed, _PLAIN_CROPS)


def _with_resized_crops(model: RotationModel) -> RotationModel | None:
    smaller = _smaller_photos(model)[1]
    return _with_lenses(model, {i: _cropped_alone(i, lens) for i, lens in smaller.items()}, _RESIZED_CROPS)


def with_hidden_crops(model: RotationModel) -> RotationModel | None:
    """Every photo has a principal point of its own. That would excuse any pair, and a wrong focal length."""
    lenses = _free_lenses(model) if len(model.ids) > 2 and model.priors[0].focal_sigma else {}
    changed = {i: replace(lens, prior=replace(lens.prior, is_cropped=True)) for i, lens in lenses.items()}
    return _with_lenses(model, changed, max(_HIDDEN_CROPS ** len(changed), 1e-300))


def _free_lenses(model: RotationModel) -> dict[int, Intrinsics]:
    """Its lenses, unless they are calibrated or fisheyes."""
    is_free = all(not prior.calibrations and prior.mean.lens == Camera.lens for prior in model.priors)
    return {i: lens for i, lens in model.intrinsics().items() if is_free and i in model.ids}


def _smaller_photos(model: RotationModel) -> tuple[Intrinsics, dict[int, Intrinsics]]:
    """The lens of the largest photo, and those of the smaller ones."""

    def area(lens: Intrinsics) -> int:
        return lens.camera.width * lens.camera.height

    lenses = _free_lenses(model)
    whole = max(lenses.values(), key=area, default=model.lenses[model.ids[0]])
    return whole, {i: lens for i, lens in lenses.items() if area(lens) < area(whole)}


def _cropped_alone(view: int, lens: Intrinsics) -> Intrinsics:
    prior = lens.prior.guessed() if lens.prior.focal_sigma else lens.prior
    return replace(lens, prior=replace(prior, group=(lens.prior.group, view), is_cropped=True))


def _with_lenses(
    model: RotationModel, changed: Mapping[int, Intrinsics], odds: float
) -> RotationModel | None:
    if not changed:
        return None
    lenses = model.intrinsics() | dict(changed)
    placed = tuple(lenses[i].camera for i in model.ids)
    return replace(model, lenses=lenses, placed=placed, lens_probability=model.lens_probability * odds)


def _off_centre(mask: np.ndarray | None) -> np.ndarray:
    """From a photo's middle to that of the box round its picture, in shares of its sides. Zero if slight."""
    if mask is None:
        return np.zeros(2)
    left, top, width, height = cv2.boundingRect((mask != UNUSED).view(np.uint8))
    offset = np.divide((left + width / 2, top + height / 2), mask.shape[::-1]) - 0.5
    return offset * (np.abs(offset).max() > _LOPSIDED)


def _centred_at(camera: Camera, centre: np.ndarray) -> Camera:
    K = camera.K.copy()
    K[:2, 2] = centre
    return replace(camera, K=K)
