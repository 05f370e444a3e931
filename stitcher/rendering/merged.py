"""Sources that are merged from the frames of a bracket."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from stitcher.brackets.merging import Bracket, prepare
from stitcher.brackets.study import middle, shared_area, study_all
from stitcher.model.alignment import Alignment
from stitcher.photos.decode import Raster
from stitcher.rendering.sources import Source


@dataclass(frozen=True, eq=False)
class Merged(Source):
    """Its photo and camera are the middle frame's. It reads as `brackets.merging` describes."""

    is_light: ClassVar[bool] = True

    bracket: Bracket

    def read(self, most_reduction: float) -> Raster:
        return self.bracket.merge(most_reduction, self.photo.mask)


def merge_brackets(sources: Sequence[Source], alignment: Alignment, merge: bool) -> list[Source]:
    """A source for each view. If any has a bracket, all are `Merged`; or else the middle frames are taken."""
    groups: dict[object, list[Source]] = {}
    for source in sources:
        bracket = alignment.images[source.image].bracket
        groups.setdefault(source if bracket is None else bracket, []).append(source)
    if len(groups) == len(sources):
        return list(sources)
    studies = study_all(list(groups.values()))
    if not merge:
        return [middle(study.frames) for study in studies]
    return [
        Merged(
            replace(view.photo, mask=shared_area(study.frames)),
            view.camera,
            view.profile,
            view.image,
            bracket,
        )
        for study, bracket in zip(studies, prepare(studies), strict=True)
        for view in [middle(study.frames)]
    ]
