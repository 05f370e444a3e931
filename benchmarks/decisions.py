"""Align every real set in four forms, and check that the same scene gives the same, right decisions.

    python -m benchmarks.decisions DATA_FOLDER [PART_OF_A_NAME...] [--forms FORM...] [--copies FOLDER]

A set is aligned as given, at two other sizes and JPEG qualities, and without its metadata. Each line gives
the grouping, motion, lens, closure, error, processor time and warnings, and starts with WRONG if a decision
is.
"""

import argparse
import math
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageOps

import stitcher

LONGEST = 2400  # a larger photo's copies are reduced from this size, which spares time and decides nothing


@dataclass(frozen=True)
class Form:
    scale: float
    quality: int
    keeps_metadata: bool


FORMS = {
    "given": None,
    "large": Form(0.8, 88, True),
    "small": Form(0.55, 75, True),
    "bare": Form(1, 93, False),
}


@dataclass(frozen=True)
class Right:
    """What a set must give. Without `groups`, that is one panorama of all its photos."""

    motion: str = "rotation"
    closed: bool = False
    lens: str = "rectilinear"
    groups: tuple[tuple[int, ...], ...] = ()
    """The sizes of the panoramas, in each of the groupings that are right."""


def each(folder: str, names: str, right: Right) -> dict[str, Right]:
    return {f"{folder}/{name}": right for name in names.split()}


TURN, RING, FLAT = Right(), Right(closed=True), Right("flat", lens="flat")
SETS = {
    **each("photos", "arches-portrait building csie exposure-pair petra plaza-10mp", TURN),
    **each("photos", "cmu0 cmu1 myself parrington passta-lunchroom passta-synthetic", RING),
    "photos/weir": Right(groups=((3,),)),
    "photos/xpano-mixed": Right(groups=((5, 3, 3), (5, 3, 3, 2))),
    **each("everyday", "canyon corner corridor crowd flagpoles forest helens hotel ledge memorial", TURN),
    **each(
        "everyday", "mountain office partition rainier shelf siena-nave square-walk times-square tower", TURN
    ),
    **each("everyday", "dated-house palace pisa rig sunset trees", RING),
    **each("everyday", "block-wall cuts mural tissue-cores whiteboard", FLAT),
    "everyday/sky-column": Right(groups=((5,), (6,), (7,), (8,))),
    **each(
        "handheld",
        "cabin carpark computers gym intersection parksquare railtracks temple train worktable",
        TURN,
    ),
    **each("fisheye", "hall rig", Right(closed=True, lens="fisheye")),
    "fisheye/dual": Right(closed=True, lens="dual-fisheye", groups=((1, 1),)),
    **each("flat", "aerial crystal-grid map newspaper zircon-captioned zircon-strip", FLAT),
    **each("brackets", "hall room", TURN),
    "other/cemetery": TURN,
    "other/drone-sphere": RING,
}


def photos_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))


def saved_again(path: Path, form: Form, folder: Path) -> Path:
    """A JPEG copy of the photo in `folder`. One that is there already is kept."""
    copy = folder / f"{path.stem}.jpg"
    if not copy.exists():
        folder.mkdir(parents=True, exist_ok=True)
        image = Image.open(path)
        scale = form.scale * min(1, LONGEST / max(image.size))
        size = [round(side * scale) for side in image.size]
        metadata = {
            key: image.info[key] for key in ("exif", "xmp") if form.keeps_metadata and key in image.info
        }
        image.draft(None, size)
        image = image.resize(size, Image.Resampling.LANCZOS)
        image = image if form.keeps_metadata else ImageOps.exif_transpose(image)
        image.convert("RGB").save(copy, quality=form.quality, **metadata)
    return copy


def judged(photos: list[Path], right: Right, **options: object) -> tuple[bool, str]:
    """Whether the decisions are right, and a line that tells them."""
    start = time.process_time()
    try:
        alignment = stitcher.align(photos, **options)
    except (stitcher.StitchError, stitcher.InputError) as error:
        return False, f"refused: {str(error)[-120:]}"
    groups = tuple(len(alignment.members(index)) for index in range(len(alignment.panoramas)))
    panorama, camera = alignment.panoramas[0], alignment.images[alignment.members(0)[0]].camera
    decisions = panorama.motion, panorama.closed, camera.lens
    is_right = decisions == (right.motion, right.closed, right.lens) and groups in (
        right.groups or [(len(photos),)]
    )
    diagonal = math.hypot(camera.width, camera.height)
    corner = (diagonal / 2 / camera.focal) ** 2
    lens = panorama.transform or f"{camera.lens} f={camera.focal / diagonal:.3f}"
    brackets = len({image.bracket for image in alignment.images} - {None})
    told = [
        f"{'+'.join(map(str, groups))} of {len(photos)}" + f" in {brackets} brackets" * bool(brackets),
        f"{panorama.motion}, {lens} k={camera.distortion[0] * corner:+.3f}" + ", closed" * panorama.closed,
        f"{1000 * panorama.rms_px / diagonal:.2f}‰ of the diagonal",
        f"{time.process_time() - start:.1f} s",
        " ".join(concern.code for found in alignment.panoramas for concern in found.warnings),
    ]
    return is_right, " | ".join(told)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--copies", type=Path, help="where the copies are kept between runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", stitcher.StitchWarning)
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in (name for name in SETS if any(part in name for part in arguments.names)):
            for form in arguments.forms:
                photos, folder = (
                    photos_in(arguments.data / name),
                    (arguments.copies or Path(scratch)) / form / name,
                )
                if FORMS[form]:
                    photos = [saved_again(path, FORMS[form], folder) for path in photos]
                is_right, line = judged(photos, SETS[name])
                verdicts.append(is_right)
                print(f"{'' if is_right else 'WRONG':5} {name:25} {form:5} | {line}", flush=True)
    print(f"{sum(verdicts)} of {len(verdicts)} are right")


if __name__ == "__main__":
    main()
