"""One panorama of one alignment, as the page shows it: uncropped, with the crop marked on it."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np

from stitcher.formats.pictures.reduced import for_screen
from stitcher.model.alignment import Alignment, Box
from stitcher.model.masks import OVERLAID
from stitcher.model.options import RenderOptions
from stitcher.model.projections import surface_view
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo
from stitcher.rendering.output import paint_array
from stitcher.rendering.paint.overview import paint_overview
from stitcher.rendering.plan import Plan, laid_out, make_plan, remasked
from stitcher.rendering.sources import Load
from stitcher.report.layers import Line, lines_through
from stitcher.report.page import as_jpeg
from stitcher.report.scene import scene_of

_PIXELS = 700_000  # about a stage. More detail is painted for whatever is then in view
_QUALITY = 90


def planned(
    alignment: Alignment, panorama: int, earlier: Sequence[Plan], opened: Sequence[Photo], progress: Progress
) -> tuple[Plan, bool]:
    """The plan that `render` would make, with as much as still holds of the `earlier` ones.

    Returns also whether it is only near that: for new masks, it keeps an earlier exposure and warp.
    """
    members = [alignment.images[index] for index in alignment.members(panorama)]

    def shares(plan: Plan, *names: str) -> bool:
        others = [plan.alignment.images[index] for index in plan.alignment.members(plan.panorama)]
        return (plan.panorama, len(others)) == (panorama, len(members)) and all(
            getattr(old, name) is getattr(new, name)
            for old, new in zip(others, members, strict=True)
            for name in names
        )

    if plan := next((plan for plan in earlier if shares(plan, "camera", "mask", "keep")), None):
        return laid_out(plan, alignment, plan.options), False
    if plan := next((plan for plan in earlier if shares(plan, "camera")), None):
        return remasked(plan, alignment, progress), True
    return make_plan(alignment, panorama, RenderOptions(), opened, progress), False


class Backdrop:
    """The uncropped picture with its layers. A change of the crop leaves it as it is."""

    def __init__(self, plan: Plan, names: Sequence[str], load: Load) -> None:
        self.plan, self._load = plan.reframed(crop=False), load
        canvas = self.plan.canvas
        self.resolution = min(float(plan.composition.preview.scale.min() / canvas.scale.min()), 1)
        """The share of the full resolution that the thumbnails hold, on which the seams were found."""
        small = canvas.with_pixels(min(_PIXELS, canvas.width * canvas.height * self.resolution**2))
        with ThreadPoolExecutor(1) as beside:
            scene = beside.submit(self._scene, names)
            self.picture = _for_page(plan, paint_overview(plan.composition, small)[0])
            """A first picture, from those thumbnails."""
        self.scene = scene.result()

    def suits(self, plan: Plan) -> bool:
        return plan.composition is self.plan.composition and plan.canvas.surface.is_same(
            self.plan.canvas.surface
        )

    def pixels(self, places: np.ndarray) -> np.ndarray:
        """The plan's pixels (N, 2) at places, which are shares of its width and height."""
        return places * (self.plan.width, self.plan.height) - 0.5

    def detail(self, box: Box, pixels: int) -> bytes:
        return _painted(self.plan, box, pixels, self._load)

    def _scene(self, names: Sequence[str]) -> dict[str, object]:
        plan, canvas = self.plan, self.plan.canvas
        alignment = plan.alignment.as_drawn({plan.panorama: plan.warnings})
        surface = {
            "name": canvas.surface.name,
            "transverse": canvas.surface.transverse,
            "box": canvas.box.tolist(),
        }
        return {
            **scene_of(alignment, names, plan.panorama, plan),
            "width": canvas.width,
            "height": canvas.height,
            "resolution": self.resolution,
            "surface": surface,
            "view": surface_view(canvas.surface),
            "removed": list(self._outlines("mask", OVERLAID)),
            "kept": list(self._outlines("keep", 255)),
        }

    def _outlines(self, field: str, level: int) -> Iterator[Line]:
        """Round the areas in which one of the images' masks has a level."""
        plan = self.plan
        for index, photo in zip(plan.alignment.members(plan.panorama), plan.photos, strict=True):
            if (mask := getattr(plan.alignment.images[index], field)) is None:
                continue
            for contour in cv2.findContours(
                (mask == level).view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE
            )[0]:
                ring = np.vstack([contour[::3, 0], contour[0]])
                pixels = (ring + 0.5) * (photo.width, photo.height) / mask.shape[::-1] - 0.5
                yield from lines_through((plan.to_panorama(index, pixels) + 0.5) / (plan.width, plan.height))


def finished(plan: Plan, load: Load) -> bytes:
    """The picture as it will be exported, with its fill or its stretch."""
    return _painted(plan, (0, 0, 1, 1), _PIXELS, load)


def _painted(plan: Plan, box: Box, pixels: int, load: Load) -> bytes:
    """A part of a plan's picture, in so many pixels, or at its full size if that is fewer."""
    corners, canvas = np.reshape(box, (2, 2)), plan.canvas
    size = np.ptp(corners, axis=0) * (canvas.width, canvas.height)
    width, height = (size * min(1, math.sqrt(pixels / size.prod()))).round().clip(1).astype(int).tolist()
    part = canvas.part(canvas.box[0] + corners * np.ptp(canvas.box, axis=0), width, height)
    layout = replace(plan.layout, canvas=part)
    small = Plan(plan.alignment, plan.panorama, plan.photos, plan.options, plan.composition, layout)
    return _for_page(plan, paint_array(small, load=load))


def _for_page(plan: Plan, pixels: np.ndarray) -> bytes:
    return as_jpeg(for_screen(pixels, plan.composition.sources[0].profile), _QUALITY)
