"""The report of a stitch: the panoramas to look at, the verdict, and the evidence."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from stitcher.model.alignment import Alignment, Pair
from stitcher.parallel import Progress, silent
from stitcher.photos.photo import Photo
from stitcher.rendering.output import Rendered
from stitcher.report import layers
from stitcher.report.matches import pair_matches
from stitcher.report.names import photo_names, without_folders
from stitcher.report.page import picture_url, write_page
from stitcher.report.scene import scene_of
from stitcher.report.thumbnails import cover_url, read_thumbnails
from stitcher.report.verdict import Fact, headline, pair_facts, panorama_facts, sentence

_VIEWER_PIXELS = 12_000_000  # a few megabytes, and no more than a phone can hold
_COVER_PIXELS = 40_000


@dataclass(frozen=True)
class _Section:
    """One panorama's part of the page."""

    name: str
    picture: str
    cover: str
    facts: list[Fact]
    notes: Sequence[str]
    """What the crop costs, and the cure."""
    scene: dict[str, object]
    """What the scripts draw."""


def viewer_pixels(report: Path | None) -> int:
    """The size of the reduced copies that a report needs, for all its panoramas together."""
    return _VIEWER_PIXELS if report else 0


def write_report(
    path: Path,
    alignment: Alignment,
    drawn: Mapping[int, Rendered],
    opened: Iterable[Photo] = (),
    progress: Progress = silent,
    about_files: Iterable[str] = (),
) -> None:
    """`drawn` goes by index in the alignment. `about_files` are the warnings that belong to no panorama."""
    alignment = alignment.as_drawn({index: picture.plan.warnings for index, picture in drawn.items()})
    images, names = alignment.images, photo_names(alignment)
    sections = [_section(alignment, names, index, picture) for index, picture in drawn.items()]
    unplaced = [index for index, image in enumerate(images) if image.panorama is None]
    paired = {end for index in drawn for pair in _pairs(alignment, index) for end in (pair.a, pair.b)}
    thumbnails = read_thumbnails(alignment, sorted({*paired, *unplaced}), opened, progress)
    left_out = [
        {
            "name": names[index],
            "thumbnail": thumbnails.get(index),
            "reason": sentence(
                without_folders(images[index].reason or "it is in no panorama", alignment.paths)
            ),
        }
        for index in unplaced
    ]
    data = {
        "names": names,
        "thumbnails": {
            index: asdict(thumbnail) for index, thumbnail in thumbnails.items() if index in paired
        },
        "scenes": [section.scene for section in sections],
    }
    write_page(
        path,
        "panoramas.html",
        headline=headline(alignment),
        sections=sections,
        has_proofs=any(pair.certified for pair in alignment.pairs),
        about_files=[without_folders(message, alignment.paths) for message in about_files],
        left_out=left_out,
        data=data,
    )


def _section(alignment: Alignment, names: Sequence[str], panorama: int, drawn: Rendered) -> _Section:
    canvas, pixels, pairs = drawn.plan.canvas, drawn.reduced, _pairs(alignment, panorama)
    assert pixels is not None
    name, notes = drawn.path.name, drawn.plan.layout.notes
    scene = scene_of(alignment, names, panorama, drawn.plan) | {
        "name": name,
        "width": pixels.shape[1],
        "height": pixels.shape[0],
        "latitudes": layers.latitudes(canvas),
        "pairs": [_pair(alignment, panorama, pair) for pair in pairs],
    }
    facts = panorama_facts(alignment, panorama, canvas, pairs)
    return _Section(name, picture_url(pixels), cover_url(pixels, _COVER_PIXELS), facts, notes, scene)


def _pairs(alignment: Alignment, panorama: int) -> Sequence[Pair]:
    return [pair for pair in alignment.pairs if alignment.images[pair.a].panorama == panorama]


def _pair(alignment: Alignment, panorama: int, pair: Pair) -> dict[str, object]:
    return {
        "a": pair.a,
        "b": pair.b,
        "support": pair.inliers,
        "certified": bool(pair.certified),
        "facts": pair_facts(pair, alignment.panoramas[panorama].motion == "flat"),
        "matches": pair_matches(alignment, pair),
    }
