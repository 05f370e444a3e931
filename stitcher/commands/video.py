"""quasar-stitch video"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands import flags
from stitcher.commands.console import progress_bar, say
from stitcher.commands.summary import summary_of_run
from stitcher.film.clips import Clip
from stitcher.film.rig import Rig, align_rig, plan_film
from stitcher.film.sync import synchronised
from stitcher.film.writing import check_film_output, write_film
from stitcher.formats.project.files import check_project_output, load_project, save_project
from stitcher.formats.text import parse_number
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions, RenderOptions, TellOptions
from stitcher.photos.finding import expand, input_files
from stitcher.photos.shots import with_photos


@flags.with_flags(without=["brackets", "dpi", "layers", "save_proofs"])
def video(
    videos: Annotated[
        list[Path], typer.Argument(metavar="VIDEO...", help="One for each camera, or one with two circles.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="An .mp4 file.")],
    project: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the cameras from this .json or .pto project.")
    ] = None,
    saved_project: Annotated[
        Path | None, typer.Option("--save-project", metavar="FILE", help="Also save the alignment, as .json.")
    ] = None,
    offsets: Annotated[
        str | None,
        typer.Option(metavar="S,S,...", help="When each video starts, in seconds. Default: by their sound."),
    ] = None,
    *,
    aligning: AlignOptions,
    rendering: RenderOptions,
    telling: TellOptions,
) -> None:
    """Stitch a fixed rig's or a 360 camera's videos into one film."""
    with summary_of_run(telling) as summary:
        paths = [path for name in videos for path in expand(name) or [name]]
        check_film_output(output, rendering, [*paths, *filter(None, [project])])
        if project:
            flags.refuse_aligning(aligning)
        loaded = load_project(project) if project else None
        rig = Rig.of(_in_step(_clips(paths), offsets), aligning)
        if saved_project:
            check_project_output(saved_project, rig.photos, input_files(rig.photos, aligning))

        with progress_bar() as progress:
            alignment = (
                with_photos(loaded, rig.photos, project) if loaded else align_rig(rig, aligning, progress)
            )
        summary.aligned(alignment, fresh=not loaded)
        if saved_project:
            summary.saved(save_project(alignment.projected(rendering.projection), saved_project))
        with progress_bar(with_time_left=True) as progress:
            plan = plan_film(rig, alignment, rendering, progress)
            film = write_film(output, rig, plan, progress)

        if film.shortest:
            say(f"The videos differ in length, so the film ends with {film.shortest.path}.")
        width, height = film.size
        length = f"{film.frames} frames in {film.seconds:.2f} s"
        say(f"Wrote {output}: {width} x {height}, {plan.canvas.surface.name}, {length}")
        summary.panoramas[0].update(path=str(output), width=width, height=height, frames=film.frames)
        summary.panoramas[0]["offsets"] = [clip.offset for clip in rig.clips]
        summary.warn(alignment, 0, plan.warnings if rig.is_still else ())


def _clips(paths: Sequence[Path]) -> list[Clip]:
    clips = list(map(Clip.of, paths))
    for index, path in enumerate(paths):
        if any(map(path.samefile, paths[:index])):
            raise InputError(f"{path}: is named twice")
    return clips


def _in_step(clips: Sequence[Clip], offsets: str | None) -> list[Clip]:
    """Give the clips their offsets, and tell them."""
    if offsets is None:
        clips, heard = synchronised(clips)
        reasons = ["by its sound" if is_heard else "with no sound to go by" for is_heard in heard]
    else:
        seconds = [number for word in offsets.split(",") if (number := parse_number(word)) is not None]
        if not len(seconds) == offsets.count(",") + 1 == len(clips):
            raise InputError(f"--offsets must be {len(clips)} numbers, one for each video; got {offsets!r}")
        clips = [replace(clip, offset=start - seconds[0]) for clip, start in zip(clips, seconds, strict=True)]
        reasons = ["as given"] * len(clips)
    for clip, reason in zip(clips[1:], reasons[1:], strict=True):
        frames = f"{round(clip.offset * clip.rate):+d} frames"
        say(f"{clip.path} starts {clip.offset:+.3f} s ({frames}) from {clips[0].path}, {reason}")
    return list(clips)
