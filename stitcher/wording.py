"""The lines in which the commands and a batch tell their results."""

from stitcher.model.alignment import Alignment
from stitcher.rendering.panorama import Rendered


def panorama_facts(alignment: Alignment, panorama: int) -> str:
    own, members = alignment.panoramas[panorama], alignment.members(panorama)
    proofs = [pair.certified for pair in alignment.pairs if pair.a in members]
    focals = sorted({round(alignment.images[member].camera.focal) for member in members})
    facts = [
        f"{len(members)} of {len(alignment.images)} photos",
        *["a closed ring"] * own.closed,
        f"{sum(proofs)} of {len(proofs)} pairs certified" if any(proofs) else "no pair proved",
        f"focal length {focals[0]}{f' to {focals[-1]}' if len(focals) > 1 else ''} px",
        f"error {own.rms_px:.2f} px",
    ]
    return ", ".join(facts)


def left_out_lines(alignment: Alignment) -> list[str]:
    return [
        f"Left out {image.source}: {image.reason}" for image in alignment.images if image.panorama is None
    ]


def written_line(panorama: Rendered) -> str:
    canvas = panorama.canvas
    return f"Wrote {panorama.path}: {canvas.width} x {canvas.height}, {canvas.surface.name}"
