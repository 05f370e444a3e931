"""From the videos and a plan to the film. Decoding, painting and encoding run at once, a few frames apart."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stitcher.film.clips import Clip, Pairing, shared_span
from stitcher.film.encoding import encode
from stitcher.film.gains import GainFollower
from stitcher.film.painting import film_painter, film_size
from stitcher.film.rig import Rig
from stitcher.film.spherical import mark_as_sphere
from stitcher.film.yuv import Yuv
from stitcher.formats.output import atomic_write, check_writable
from stitcher.model.errors import InputError
from stitcher.model.options import RenderOptions
from stitcher.parallel import Progress, ahead, one_blas_thread
from stitcher.photos.decode import decode
from stitcher.photos.footage import Frame
from stitcher.rendering.plan import Plan


@dataclass(frozen=True)
class Film:
    size: tuple[int, int]
    frames: int
    seconds: float
    shortest: Clip | None
    """The video with which it ends, if another went on."""


def check_film_output(path: Path, options: RenderOptions, inputs: Iterable[Path]) -> None:
    """Refuse, before any slow work, what cannot be written."""
    if path.suffix.lower() not in {".mp4", ".m4v"}:
        raise InputError(f"{path}: unknown output type; a film is written as .mp4")
    if (options.width or 0) % 2 or (options.height or 0) % 2:
        raise InputError(f"{path}: H.264 needs an even --width and --height")
    check_writable(path, inputs)


def write_film(path: Path, rig: Rig, plan: Plan, progress: Progress) -> Film:
    """Paint and encode every frame. The file appears only once it is complete."""
    lead, pairing, (start, end) = rig.clips[0], Pairing(rig.clips), shared_span(rig.clips)
    size, expected = film_size(plan), round(((end or start) - start) * lead.rate)
    count, seconds = 0, 0.0
    with one_blas_thread(), atomic_write(path) as file:
        with (
            closing(ahead(_painted(pairing, rig, plan))) as frames,
            closing(ahead(encode(file, frames, size, lead, plan.options.quality))) as lengths,
        ):
            for count, seconds in enumerate(lengths, 1):
                done = round(seconds * lead.rate)
                progress("Stitching frames", done, max(expected, done, count))
        if plan.canvas.surface.name == "spherical":
            mark_as_sphere(file, plan.canvas.box, size)
    return Film(size, count, seconds, pairing.shortest)


def _painted(pairing: Pairing, rig: Rig, plan: Plan) -> Generator[tuple[float, Frame], None, None]:
    members = plan.alignment.members(0)
    # A project may list the videos in another order than they were named.
    named = [photo.source for photo in rig.photos]
    cameras = {image: named.index(plan.alignment.images[image].source) for image in members}
    planned = {image: Yuv.of_rgb(decode(rig.photos[camera]).rgb) for image, camera in cameras.items()}
    follower = GainFollower(plan, planned) if plan.options.exposure == "auto" else None
    paint, gains = film_painter(plan), np.ones((len(plan.composition.sources), 3))
    with closing(iter(pairing)) as shots:
        for time, pictures in shots:
            frames = {image: pictures[camera] for image, camera in cameras.items()}
            gains = follower.follow(time, frames) if follower else gains
            yield time, paint(frames, gains)
