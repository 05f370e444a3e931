"""Bending photos slightly near the seams, so that edges run on across them.

The warp of the overlaps is stiff, and leaves small mismatches. These are measured at a finer scale, in
patches along each seam (Lucas and Kanade, 1981). Both photos move half of it, less and less with the
distance from the seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.compose.layers import Layer, in_raster
from stitcher.rendering.compose.seams import Pair, trace_seams
from stitcher.rendering.compose.texture import FAINT_GRADIENT
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.sampling import sample

# Lengths are in preview pixels.
SPACING = 4
_REACH = 5.0
_LARGEST_MISMATCH = 3.0
_NOISE = 0.08  # mismatches up to this are not told from none
_PASSES = ((1.0, 3), (0.5, 3))  # the distance between a patch's samples, and the number of steps
_PATCH = 12  # samples a side
_TORN = 0.6  # a correlation
# The standard deviation in grey levels from which a tear shows: in grass or leaves, and on an edge.
_PLAIN, _COHERENCE = (22.0, 10.0), (0.4, 0.7)
_GLARE = (180, 240), (1, 0.5)  # by Weber's law, a step in snow shows half as much as one in a middle tone
_STIFFNESS = 0.02  # the pull toward no shift, beside a clear edge's weight of 1

_OFFSETS = np.mgrid[:_PATCH, :_PATCH].reshape(2, -1)[::-1].astype(np.float32) - (_PATCH - 1) / 2
_MIDDLE = np.abs(_OFFSETS).max(axis=0) < 4  # what lies right beside the seam


@dataclass(frozen=True, eq=False)
class _Probe:
    """Points of the seams, as one photo has them."""

    layer: Layer
    pixels: np.ndarray
    """(N, 2, 1) in the photo."""
    jacobian: np.ndarray
    """(N, 2, 2): photo pixels for each preview pixel."""
    visibility: np.ndarray
    """(N,): how much of the photo's contrast the eye sees there, once it is evened out."""

    @classmethod
    def at(cls, layer: Layer, points: np.ndarray) -> "_Probe":
        pixels, slopes = layer.locate(points, shifted=True)
        x, y = layer.in_window(points).T
        visibility = np.interp(layer.compared[y, x, 1], *_GLARE)
        return cls(layer, pixels[..., None].astype(np.float32), slopes, visibility)

    def patches(self, pitch: float, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Grey samples (N, P²) round the points moved by `shift` (N, 2), and which lie on the photo."""
        grey = self.layer.thumbnail.grey
        pixels = self.pixels + self.jacobian @ (pitch * _OFFSETS + shift[..., None])
        x, y = in_raster(grey, pixels.swapaxes(0, 1))
        inside = (x >= 0) & (y >= 0) & (x <= grey.rgb.shape[1] - 1) & (y <= grey.rgb.shape[0] - 1)
        if (clearance := self.layer.thumbnail.clearance) is not None:
            inside &= sample(clearance, *in_raster(self.layer.thumbnail.colour, pixels.swapaxes(0, 1))) > 1
        return sample(grey.rgb, x, y).astype(np.float32), inside


def align_seams(
    preview: Canvas, layers: Sequence[Layer], labels: np.ndarray
) -> tuple[list[Layer], dict[Pair, np.ndarray]]:
    """The layers with the shifts that close the seams, and for each pair the points (N, 2) that stay torn."""
    seams = {
        pair: _spaced([layers[index] for index in pair], points)
        for pair, points in trace_seams(preview, labels).items()
    }
    seams = {pair: points for pair, points in seams.items() if len(points)}
    if not seams:
        return list(layers), {}
    points = np.concatenate(list(seams.values()))
    pairs = np.repeat(list(seams), [len(seam) for seam in seams.values()], axis=0)
    mismatch, weight, torn = (
        np.zeros((len(points), 2)),
        np.zeros((len(points), 2, 2)),
        np.zeros(len(points), bool),
    )

    def measure(second: int) -> None:
        chosen = pairs[:, 1] == second
        x, y = np.floor(points[chosen, :, None] + _OFFSETS).astype(int).swapaxes(0, 1)
        x = x % preview.width if preview.wraps else x.clip(0, preview.width - 1)
        firsts = [_Probe.at(layers[a], seam) for (a, b), seam in seams.items() if b == second]
        mismatch[chosen], weight[chosen], torn[chosen] = _track(
            firsts,
            _Probe.at(layers[second], points[chosen]),
            labels[y.clip(0, preview.height - 1), x] == second,
        )

    def bend(index: int) -> Layer:
        layer, share = layers[index], ((pairs[:, 1] == index) * 1 - (pairs[:, 0] == index)) / 2
        mine = (share != 0) & weight.any(axis=(1, 2))
        if not mismatch[mine].any():
            return layer
        shifts = mismatch[mine] * share[mine, None]
        return replace(
            layer, shift=layer.shift + _shift_field(preview, layer, points[mine], shifts, weight[mine])
        )

    list(in_threads(measure, sorted({second for _, second in seams})))
    torn &= ~preview.is_polar(points[:, 1])
    tears = {pair: points[torn & (pairs == pair).all(axis=1)] for pair in seams}
    return list(in_threads(bend, range(len(layers)))), tears


def _spaced(layers: Sequence[Layer], seam: np.ndarray) -> np.ndarray:
    """Some of a seam's points (N, 2), `SPACING` apart, that are on both its layers."""
    points = seam[np.unique(seam // SPACING @ [1, 1j], return_index=True)[1]]
    on_both = [(layer.margin_at(points) > 1) & (min(layer.window.shape) > 1) for layer in layers]
    return points[np.all(on_both, axis=0)]


def _track(
    firsts: Sequence[_Probe], second: _Probe, of_second: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far on (N, 2) the second photo shows what the first ones do, its weight (N, 2, 2), and the tears.

    The weight is the patch's structure tensor, scaled: an edge fixes only the shift across it.
    A point is torn if something plain reaches the seam on the side that is drawn, and no small shift makes
    the other photo show it. `of_second` (N, P²) tells which samples of each patch are drawn from the second.
    """
    shift = np.zeros((len(second.pixels), 2), np.float32)
    torn = np.ones(len(shift), bool)
    for pitch, steps in _PASSES:
        parts = [probe.patches(pitch, np.zeros((1, 2), np.float32)) for probe in firsts]
        template, inside = (np.concatenate(part) for part in zip(*parts, strict=True))
        inside &= second.patches(pitch, shift)[1]
        template, contrast = _standardised(template, inside)
        slopes = np.gradient(template.reshape(-1, _PATCH, _PATCH), axis=(2, 1))
        interior = cv2.erode(inside.view(np.uint8).reshape(-1, _PATCH), np.ones((3, 3), np.uint8))
        slope = np.stack(
            [s.reshape(template.shape) * interior.reshape(template.shape) for s in slopes], axis=1
        )
        tensor = slope @ slope.swapaxes(1, 2)
        strength = np.trace(tensor, axis1=1, axis2=2) + (_PATCH * FAINT_GRADIENT / contrast) ** 2
        solver = np.linalg.inv(tensor + 0.02 * strength[:, None, None] * np.eye(2, dtype=np.float32)) @ slope
        for _ in range(steps):
            patches, other_contrast = _standardised(second.patches(pitch, shift)[0], inside)
            error = template - patches
            shift += pitch * np.clip((solver @ error[..., None])[..., 0], -1.5, 1.5)
        correlation = 1 - (error**2).sum(axis=1) / 2
        if pitch == 1:
            (xx, xy), (_, yy) = np.moveaxis(tensor, 0, 2)
            plain = np.interp(np.hypot(xx - yy, 2 * xy) / (xx + yy + 1e-9), _COHERENCE, _PLAIN)
            shown = (template, contrast, ~of_second), (patches, other_contrast, of_second)
            spreads = [
                _standardised(a, side & _MIDDLE)[1] * b / np.sqrt((side & _MIDDLE).sum(axis=1) + 1)
                for a, b, side in shown
            ]
            torn = (correlation < _TORN) & (np.maximum(*spreads) * second.visibility > plain)

    length = np.linalg.norm(shift, axis=1)
    trust = np.interp(correlation, [0.8, 0.95], [0, 1]) * (length < _LARGEST_MISMATCH)
    shift *= np.interp(length, [_NOISE / 2, _NOISE], [0, 1])[:, None]
    return shift, tensor * (trust / strength)[:, None, None], torn


def _standardised(patches: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The patches at zero mean and unit length, which exposure does not change, and their former lengths."""
    mask = inside.astype(np.float32)
    centred = (patches - (np.vecdot(patches, mask) / (mask.sum(axis=1) + 1e-6))[:, None]) * mask
    length = np.sqrt(np.vecdot(centred, centred)) + 1e-3
    return centred / length[:, None], length


def _shift_field(
    preview: Canvas, layer: Layer, points: np.ndarray, shifts: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """`Layer.shift`: at each pixel, the weighted least squares fit to the shifts (N, 2) near it."""
    lattice = Lattice(layer.window, SPACING)
    dx, dy = ((p[:, None] - points[:, axis]).astype(np.float32) for axis, p in enumerate(lattice.positions))
    if preview.wraps:
        dx = (dx + preview.width / 2) % preview.width - preview.width / 2
    nearness = np.square(_REACH**2 / ((_REACH**2 + dy**2)[:, None] + dx**2))
    terms = np.column_stack([weights.reshape(-1, 4), np.einsum("nij,nj->ni", weights, shifts)])
    xx, xy, _, yy, pull_x, pull_y = np.moveaxis(nearness @ terms.astype(np.float32), -1, 0)
    xx, yy = xx + _STIFFNESS, yy + _STIFFNESS
    along_x, along_y = (
        lattice.spread(v / (xx * yy - xy**2)) for v in (yy * pull_x - xy * pull_y, xx * pull_y - xy * pull_x)
    )

    # The shift may not reach past the photo's edge, and dies away at a pole, where it has no direction.
    fade = np.clip((layer.margin + 0.5) / (cv2.magnitude(along_x, along_y) + 0.5), 0, 1)
    for rows in preview.poles:
        fade *= np.minimum(np.arange(preview.height) / (4 * _REACH), 1)[rows][
            layer.window.top : layer.window.bottom, None
        ]
    slope_y, slope_x = np.gradient(layer.pixels, axis=(1, 2))
    return slope_x * (along_x * fade) + slope_y * (along_y * fade)
