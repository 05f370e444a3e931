"""The words in which results are told, the same for the commands, a batch and Python."""

from pathlib import Path

from stitcher.model.alignment import Alignment, Concern
from stitcher.rendering.output import Rendered

_MOST_NAMES = 6


def panorama_facts(alignment: Alignment, panorama: int) -> str:
    about, members = alignment.panoramas[panorama], alignment.members(panorama)
    proofs = [pair.certified for pair in alignment.pairs if alignment.images[pair.a].panorama == panorama]
    focals = sorted({round(alignment.images[member].camera.focal) for member in members})
    focal = f"focal length {focals[0]}{f' to {focals[-1]}' if len(focals) > 1 else ''} px"
    is_360 = len(alignment.images[members[0]].camera.parts()) > 1
    brackets = {alignment.images[member].bracket for member in members}
    is_one_view = len(brackets) == 1 and None not in brackets and not is_360  # which shows no focal length
    flat = f"a flat scene with a {about.transform or 'homography'} for each photo"
    proved = [f"{sum(proofs)} of {len(proofs)} pairs certified" if any(proofs) else "no pair proved"]
    proved += ["rotations optimal for these lenses and matches"] * about.certified
    facts = [
        f"{len(members)} of {len(alignment.images)} photos",
        *["a whole sphere from two lenses" if is_360 else "a closed ring"] * about.closed,
        *([] if about.motion == "flat" else proved),  # a flat layout has no proof
        flat if about.motion == "flat" else "one view in a bracket" if is_one_view else focal,
        f"error {about.rms_px:.2f} px",
    ]
    return ", ".join(facts)


def short_names(alignment: Alignment) -> list[str]:
    """For each image, as little as tells it from the others."""
    names = [photo_name(alignment, index, short=True) for index in range(len(alignment.images))]
    return names if len(set(names)) == len(names) else [photo_name(alignment, i) for i in range(len(names))]


def photo_name(alignment: Alignment, index: int, short: bool = False) -> str:
    image = alignment.images[index]
    if not isinstance(image.source, Path):
        return f"photo {index}"
    name = image.source.name if short else str(image.source)
    return name if image.frame is None else f"{name} frame {image.frame}"


def warning_line(alignment: Alignment, concern: Concern) -> str:
    names = short_names(alignment)
    told = ", ".join(names[index] for index in concern.photos[:_MOST_NAMES])
    if (more := len(concern.photos) - _MOST_NAMES) > 0:
        told += f" and {more} more"
    return f"{told}: {concern.message}" if told else concern.message


def left_out_lines(alignment: Alignment) -> list[str]:
    return [
        f"Left out {photo_name(alignment, index)}: {image.reason}"
        for index, image in enumerate(alignment.images)
        if image.panorama is None
    ]


def written_line(panorama: Rendered) -> str:
    canvas = panorama.plan.canvas
    return f"Wrote {panorama.path}: {canvas.width} x {canvas.height}, {canvas.surface.name}"
