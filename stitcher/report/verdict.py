"""An alignment in plain words."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stitcher.geometry.camera import Camera
from stitcher.model.alignment import Alignment, Pair
from stitcher.rendering.canvas import Canvas
from stitcher.report.layers import rays_across
from stitcher.report.page import counted

_OPTIMAL = "all rotations are optimal for these lenses and matches"


class Fact(NamedTuple):
    label: str
    value: str
    note: str = ""


def headline(alignment: Alignment) -> str:
    total = len(alignment.images)
    placed = sum(image.panorama is not None for image in alignment.images)
    count = len(alignment.panoramas)
    result = "one panorama" if count == 1 else f"{count} panoramas"
    if placed < total:
        return f"{placed} of {total} photos {'makes' if placed == 1 else 'make'} {result}"
    return {1: "One photo makes", 2: "Both photos make"}.get(total, f"All {total} photos make") + f" {result}"


def sentence(message: str) -> str:
    """With a capital and a full stop. A message that starts with a file's name keeps its case."""
    start = message[:1].upper() if message.partition(" ")[0].isalpha() else message[:1]
    return start + message[1:].removesuffix(".") + "."


def panorama_facts(alignment: Alignment, panorama: int, canvas: Canvas, pairs: Sequence[Pair]) -> list[Fact]:
    drawn = alignment.panoramas[panorama]
    images = [alignment.images[index] for index in alignment.members(panorama)]
    brackets, lens = {image.bracket for image in images}, _lens([image.camera for image in images])
    shape = (
        "a whole sphere" if len(canvas.poles) == 2 else "a closed ring" if drawn.closed else "an open sweep"
    )
    if drawn.motion == "flat":
        shape, lens = "a flat scene", Fact("Lens", "Not needed", "a flat scene does not show it")
    elif len(brackets) == 1 and None not in brackets:
        shape, lens = "one view", Fact("Lens", "Not needed", "a single view does not show it")
    if merged := len(brackets - {None}):
        shape += f", from {counted(merged, 'exposure bracket')}"
    size = f"{canvas.width:,} \N{MULTIPLICATION SIGN} {canvas.height:,}"
    return [
        Fact("Placed", counted(len(images), "photo"), shape),
        Fact("Picture", size, f"{canvas.surface.name} projection"),
        lens,
        Fact("Error", f"{drawn.rms_px:.2f} px", "RMS, over the inliers")
        if drawn.rms_px
        else Fact("Error", "Not measured"),
        Fact("Proved", "Nothing", "the layout of a flat scene has no proof")
        if drawn.motion == "flat"
        else _proof(pairs, drawn.certified),
    ]


def pair_facts(pair: Pair, is_flat: bool) -> list[Fact]:
    angle = Fact("Angle", f"{pair.angle_deg:.2f}°", f"noise bound {np.degrees(pair.noise_bound):.2g}°")
    if is_flat:  # the rest of the rotation stands for a shift, under a lens that is only a device
        turn = np.degrees(np.arctan2(pair.b_from_a[1, 0], pair.b_from_a[0, 0]))
        angle = Fact("Angle", f"{abs(turn):.2f}°", "within the plane")
    return [
        Fact("Inliers", f"{pair.inliers:,} of {pair.matches:,}", "matches that it explains"),
        angle,
        *proof_facts(pair.cost, pair.lower_bound, pair.certified),
    ]


def proof_facts(cost: float, lower_bound: float, certified: bool) -> list[Fact]:
    return [
        Fact("Cost", f"{cost:.4f}", "truncated least squares"),
        Fact("Lower bound", f"{lower_bound:.4f}", "no rotation costs less"),
        Fact("Rotation", "Certified", "the bound meets the cost")
        if certified
        else Fact("Rotation", "Not proved", "a better one may exist"),
    ]


def _lens(cameras: Sequence[Camera]) -> Fact:
    kinds = " and ".join(sorted({camera.lens for camera in cameras}))
    degrees = _span(_degrees_across(part) for camera in cameras for part in camera.parts())
    return Fact("Lens", f"{degrees}° across", f"{kinds}, f = {_span(c.focal for c in cameras)} px")


def _degrees_across(camera: Camera) -> float:
    """In two halves, since a fisheye may pass 180."""
    left, middle, right = rays_across(camera)
    return float(np.degrees(np.arccos(np.clip([left @ middle, middle @ right], -1, 1)).sum()))


def _span(values: Iterable[float]) -> str:
    whole = sorted({round(value) for value in values})
    return f"{whole[0]:,}" if len(whole) == 1 else f"{whole[0]:,} to {whole[-1]:,}"


def _proof(pairs: Sequence[Pair], whole: bool) -> Fact:
    proved = sum(pair.certified for pair in pairs)
    if not proved:
        return Fact("Proved", "No pair", _OPTIMAL if whole else "")
    note = _OPTIMAL if whole else "each alone, not all cameras together"
    return Fact("Proved", f"{proved:,} of {counted(len(pairs), 'pair')}", note)
