"""Bending photos slightly near the seams, so that edges run on across them.

No rotation aligns near and far things from a camera that has moved, and a seam cannot go round a table edge
that crosses the whole overlap. The mismatch is measured in patches along each seam (Lucas and Kanade, 1981),
and both photos move half of it, less and less with the distance from the seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas
from stitcher.rendering.lattice import Lattice
from stitcher.rendering.preview import Layer, in_raster
from stitcher.rendering.sources import sample

# Lengths are in preview pixels.
_SPACING = 4
_REACH = 5.0
_LARGEST_MISMATCH = 3.0
_NOISE = 0.08  # mismatches up to this are not told from none
_PASSES = ((1.0, 3), (0.5, 3))  # the distance between a patch's samples, and the number of steps
_PATCH = 12  # samples a side
_FAINT_GRADIENT = 1.5  # grey levels from one sample to the next
_STIFFNESS = 0.02  # the pull toward no shift, beside a clear edge's weight of 1

_OFFSETS = np.mgrid[:_PATCH, :_PATCH].reshape(2, -1)[::-1].astype(np.float32) - (_PATCH - 1) / 2


@dataclass(frozen=True, eq=False)
class _Probe:
    """Points of the seams, as one photo has them."""

    layer: Layer
    pixels: np.ndarray
    """(N, 2, 1) in the photo."""
    jacobian: np.ndarray
    """(N, 2, 2): photo pixels for each preview pixel."""

    @classmethod
    def at(cls, preview: Canvas, layer: Layer, points: np.ndarray) -> "_Probe":
        height, width = layer.window.shape
        x, y = (points[:, 0] - layer.window.left) % preview.width, points[:, 1] - layer.window.top
        x0, y0, at = np.minimum(x, width - 2), np.minimum(y, height - 2), layer.pixels
        slopes = [at[:, y, x0 + 1] - at[:, y, x0], at[:, y0 + 1, x] - at[:, y0, x]]
        return cls(layer, at[:, y, x].T[..., None], np.transpose(slopes))

    def patches(self, pitch: float, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Grey samples (N, P²) round the points moved by `shift` (N, 2), and which lie on the photo."""
        grey = self.layer.thumbnail.grey
        pixels = self.pixels + self.jacobian @ (pitch * _OFFSETS + shift[..., None])
        x, y = in_raster(grey, pixels.swapaxes(0, 1))
        inside = (x >= 0) & (y >= 0) & (x <= grey.rgb.shape[1] - 1) & (y <= grey.rgb.shape[0] - 1)
        if (clearance := self.layer.thumbnail.clearance) is not None:
            inside &= sample(clearance, *in_raster(self.layer.thumbnail.colour, pixels.swapaxes(0, 1))) > 1
        return sample(grey.rgb, x, y).astype(np.float32), inside


def close_seams(preview: Canvas, layers: Sequence[Layer], labels: np.ndarray) -> list[Layer]:
    """The layers with the shifts that bring them together along the seams."""
    points, pairs = _seam_points(preview, layers, labels)
    mismatch, weight = np.zeros((len(points), 2)), np.zeros((len(points), 2, 2))

    def measure(second: int) -> None:
        chosen = np.flatnonzero(pairs[:, 1] == second)  # sorted by the first photo
        firsts = [
            _Probe.at(preview, layers[first], points[chosen[pairs[chosen, 0] == first]])
            for first in np.unique(pairs[chosen, 0])
        ]
        mismatch[chosen], weight[chosen] = _track(firsts, _Probe.at(preview, layers[second], points[chosen]))

    def bend(index: int) -> Layer:
        share = ((pairs[:, 1] == index) * 1 - (pairs[:, 0] == index)) / 2
        mine = (share != 0) & weight.any(axis=(1, 2))
        if not mismatch[mine].any():
            return layers[index]
        shifts = mismatch[mine] * share[mine, None]
        return replace(
            layers[index], shift=_shift_field(preview, layers[index], points[mine], shifts, weight[mine])
        )

    list(in_threads(measure, np.unique(pairs[:, 1]).tolist()))
    return list(in_threads(bend, range(len(layers))))


def _seam_points(
    preview: Canvas, layers: Sequence[Layer], labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points (N, 2) spaced along the seams, and the two layers (N, 2) that meet at each, in rising order."""
    found = []
    for beside in (np.roll(labels, 1, axis=1), np.roll(labels, 1, axis=0)):
        y, x = np.nonzero((labels != beside) & (labels >= 0) & (beside >= 0))
        found.append(np.column_stack([np.sort([labels[y, x], beside[y, x]], axis=0).T, x, y]))
    rows = np.concatenate(found)
    blocks = np.ravel_multi_index(
        tuple((rows // [1, 1, _SPACING, _SPACING]).T), (len(layers),) * 2 + labels.shape[::-1]
    )
    rows = rows[np.unique(blocks, return_index=True)[1]]

    usable = np.ones(len(rows), bool)
    for index, layer in enumerate(layers):
        mine = np.flatnonzero((rows[:, :2] == index).any(axis=1))
        x, y = (rows[mine, 2] - layer.window.left) % preview.width, rows[mine, 3] - layer.window.top
        within = (
            (x < layer.window.shape[1])
            & (y >= 0)
            & (y < layer.window.shape[0])
            & (min(layer.window.shape) > 1)
        )
        usable[mine] &= within & (layer.margin[y * within, x * within] > 1)
    return rows[usable, 2:], rows[usable, :2]


def _track(firsts: Sequence[_Probe], second: _Probe) -> tuple[np.ndarray, np.ndarray]:
    """How far on (N, 2) the second photo shows what the first ones do, and the weight (N, 2, 2) of that.

    The weight is the patch's structure tensor, scaled: an edge fixes only the shift across it.
    """
    shift = np.zeros((len(second.pixels), 2), np.float32)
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
        strength = np.trace(tensor, axis1=1, axis2=2) + (_PATCH * _FAINT_GRADIENT / contrast) ** 2
        solver = np.linalg.inv(tensor + 0.02 * strength[:, None, None] * np.eye(2, dtype=np.float32)) @ slope
        for _ in range(steps):
            error = template - _standardised(second.patches(pitch, shift)[0], inside)[0]
            shift += pitch * np.clip((solver @ error[..., None])[..., 0], -1.5, 1.5)

    correlation = 1 - (error**2).sum(axis=1) / 2
    length = np.linalg.norm(shift, axis=1)
    trust = np.interp(correlation, [0.8, 0.95], [0, 1]) * (length < _LARGEST_MISMATCH)
    shift *= np.interp(length, [_NOISE / 2, _NOISE], [0, 1])[:, None]
    return shift, tensor * (trust / strength)[:, None, None]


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
    lattice = Lattice(layer.window, _SPACING)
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

    # The shift dies away at the photo's edge, which must stay put, and at a pole, where it has no direction.
    fade = np.clip(layer.margin / _LARGEST_MISMATCH, 0, 1)
    for rows in preview.poles:
        fade *= np.minimum(np.arange(preview.height) / (4 * _REACH), 1)[rows][
            layer.window.top : layer.window.bottom, None
        ]
    slope_y, slope_x = np.gradient(layer.pixels, axis=(1, 2))
    return slope_x * (along_x * fade) + slope_y * (along_y * fade)
