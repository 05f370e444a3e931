"""Sources that are merged from the frames of a bracket."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from stitcher.hdr.linear import blurred_as_light
from stitcher.hdr.merging import Bracket, prepare
from stitcher.hdr.study import middle, study_all
from stitcher.model.alignment import Alignment
from stitcher.photos.decode import Raster
from stitcher.photos.photo import wrap_array
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.sources import Source, shrink


@dataclass(frozen=True, eq=False)
class Merged(Source):
    """Its photo and camera are the middle frame's. It reads as `hdr.merging` describes."""

    is_light: ClassVar[bool] = True

    bracket: Bracket
    keeps_energy: bool = False
    """Whether to reduce it as light. The sun then keeps its power, but in a picture it would bleed."""

    def read(self, most_reduction: float) -> Raster:
        raster = self.bracket.merge(most_reduction)
        return shrink(raster, 0.5 ** math.floor(math.log2(max(most_reduction * raster.scale.min(), 1))))

    def blurred(self, rgb: np.ndarray, sigma: float) -> np.ndarray:
        return blurred_as_light(rgb, sigma) if self.keeps_energy else super().blurred(rgb, sigma)

    def of_frames(self, frames: Mapping[int, np.ndarray]) -> "Merged":
        """Return the same merge of other pixels, which are given by image."""
        study = self.bracket.study
        others = [
            replace(frame, photo=replace(photo, mask=frame.photo.mask), profile=None)
            for frame in study.frames
            if isinstance(frame, Source)
            for photo in [wrap_array(frames[frame.image], frame.photo.name)]
        ]
        return replace(self, bracket=replace(self.bracket, study=replace(study, frames=others)))

    def loaded_bytes(self, canvas: Canvas) -> float:
        return super().loaded_bytes(canvas) * 16 / self.photo.bits


def merge_brackets(sources: Sequence[Source], alignment: Alignment, merge: bool) -> list[Source]:
    """A source for each view. If any has a bracket, all are `Merged`; or else the middle frames are taken."""
    groups: dict[object, list[Source]] = {}
    for source in sources:
        image, axis = alignment.images[source.image], source.camera.world_from_camera[:, 2]
        lens = np.argmax([part.world_from_camera[:, 2] @ axis for part in image.camera.parts()])
        groups.setdefault(source if image.bracket is None else (image.bracket, lens), []).append(source)
    if len(groups) == len(sources):
        return list(sources)
    studies = study_all(list(groups.values()))
    if not merge:
        return [middle(study.frames) for study in studies]
    return [
        Merged(
            replace(view.photo, mask=bracket.mask),
            view.camera,
            view.profile,
            view.image,
            bracket,
        )
        for study, bracket in zip(studies, prepare(studies), strict=True)
        for view in [middle(study.frames)]
    ]
