"""Turning seams into smooth fields by which each photo is scaled and summed at full size.

The coarse bands of a multi-band blend only move a photo's colours by a smooth amount, which is found here.
The finest bands, beyond the preview's reach, change over within one of its pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stitcher.model.options import Blend
from stitcher.parallel import in_threads
from stitcher.rendering.canvas import Canvas, Window
from stitcher.rendering.compose.burnt_edges import soften_burnt_edges
from stitcher.rendering.compose.exposure import compression
from stitcher.rendering.compose.layers import Layer
from stitcher.rendering.compose.preview import LEVELS
from stitcher.rendering.compose.pyramids import BandMixer, extrapolate
from stitcher.rendering.compose.seams import SAFE_MARGIN
from stitcher.rendering.sources import fill_from_nearest

_FEATHER = 15  # preview pixels on each side of a seam
_RIM = 2  # preview pixels past a seam
_GLINT = np.ones((7, 7), np.uint8)  # the least burnt-out area that has an edge worth hiding
# How far the channels' logarithms may differ in their differences. Up to the first it is the light or the
# white balance. From the second on the photos show two things, and neither should tint the other.
_OTHER_COLOUR = (0.3, 0.55)

# The bands are those of log(value + _PEDESTAL). Bright parts then change by a factor, as with exposure, and
# dark ones by an amount, as with flare; and what mends a sky does not fog the roofs below it.
_PEDESTAL = 40


@dataclass(frozen=True, eq=False)
class Share:
    """A photo's part in the panorama, in the terms of `paint.kernel`.

    Each array covers `window` of the preview. The fields are (H, W, 4) in float32, which is the quickest to
    sample: red, green, blue and a spare.
    """

    window: Window
    weight: np.ndarray
    """(H, W). It is zero along the window's edge."""
    place: np.ndarray
    """The warp's shift in x and y, in the photo's pixels; the weight again; the highlights' roll-off."""
    gain: np.ndarray
    offset: np.ndarray
    compression: np.ndarray
    levels: np.ndarray
    """(H, W, 3) uint8: the photo's own colours."""

    @classmethod
    def of(cls, layer: Layer, window: Window, weight: np.ndarray, factor: np.ndarray | None) -> "Share":
        """Make one with no roll-off. `weight` covers the layer's window, and `factor` this one."""
        parts = (
            weight,
            *layer.shift,
            layer.gain_map,
            compression(layer.gain_map, layer.shoulders),
            layer.levels,
        )
        weight, shift_x, shift_y, gain, curve, levels = (
            layer.preview.read(p, layer.window, window) for p in parts
        )
        factor = np.ones_like(gain) if factor is None else factor
        offset, place = _PEDESTAL * (factor - 1), cv2.merge([shift_x, shift_y, weight, np.zeros_like(weight)])
        gain, offset, curve = (
            cv2.cvtColor(field, cv2.COLOR_RGB2RGBA) for field in (gain * factor, offset, curve)
        )
        return cls(window, weight, place, gain, offset, curve, levels)

    def toned(self, levels: np.ndarray) -> np.ndarray:
        """Return what some of the photo's colours (H, W, 3) become before the roll-off, with the spare."""
        values = cv2.cvtColor(levels, cv2.COLOR_RGB2RGBA).astype(np.float32)
        return self.gain * values / (1 + self.compression * values) + self.offset

    def rolling_off(self, preview: Canvas, strength: np.ndarray) -> "Share":
        """Return it with a roll-off that is given for the whole preview."""
        place = self.place.copy()
        place[..., 3] = preview.read(strength, preview.window, self.window)
        return replace(self, place=place)


def whole_share(layer: Layer, share: Share | None, roll_off: np.ndarray) -> Share:
    """Return a share that draws all of a photo, just as its real `share` draws a part."""
    preview, factor = layer.preview, None
    window = preview.clip(layer.window.grown(_RIM + 1))
    if share:
        known = preview.read(np.ones(share.window.shape, bool), share.window, window)
        factor = fill_from_nearest(
            preview.read(1 + share.offset[..., :3] / _PEDESTAL, share.window, window), ~known
        )
    return Share.of(layer, window, np.ones(layer.window.shape, np.float32), factor).rolling_off(
        preview, roll_off
    )


def share_out(
    preview: Canvas, layers: Sequence[Layer], labels: np.ndarray, blend: Blend, is_evened: bool
) -> dict[int, Share]:
    """Return the share of each layer that has one, given the layer that the seams chose for each pixel."""
    labels = fill_from_nearest(labels, labels < 0)  # so that nothing fades toward the panorama's outline
    owned = {i: preview.read(labels, preview.window, layer.window) == i for i, layer in enumerate(layers)}
    weights = {index: mask.astype(np.float32) for index, mask in owned.items() if mask.any()}
    if blend == "feather":
        weights = _feathered(preview, layers, weights)
    windows = {i: preview.clip(layers[i].window.around(w > 0).grown(_RIM + 1)) for i, w in weights.items()}
    changes = _band_changes(preview, layers, labels, windows) if blend == "multiband" and is_evened else {}
    factors = {index: np.exp(change) for index, change in changes.items()}
    return {i: Share.of(layers[i], window, weights[i], factors.get(i)) for i, window in windows.items()}


def _feathered(
    preview: Canvas, layers: Sequence[Layer], masks: dict[int, np.ndarray]
) -> dict[int, np.ndarray]:
    """Weights that fade across the seams, and reach zero by each photo's edge."""
    total = np.zeros(preview.window.shape, np.float32)
    weights = {}
    for index, mask in masks.items():
        window = layers[index].window
        wide = preview.clip(window.grown(_FEATHER))
        soft = cv2.blur(preview.read(mask, window, wide), (2 * _FEATHER + 1,) * 2)[window.within(wide)]
        fade = np.clip((layers[index].margin - SAFE_MARGIN) / _FEATHER, 0, 1)
        weights[index] = np.maximum(soft, 0) * fade + 1e-4 * mask
        preview.add(total, weights[index], window)
    total[total == 0] = 1
    return {
        i: weight / preview.read(total, preview.window, layers[i].window) for i, weight in weights.items()
    }


def _band_changes(
    preview: Canvas, layers: Sequence[Layer], labels: np.ndarray, windows: dict[int, Window]
) -> dict[int, np.ndarray]:
    """What each layer's logarithm needs added, within its window, to become the multi-band blend of them all.

    A blend is linear, so it can work on each photo's difference from the unblended mosaic.
    """
    used = list(windows)
    mosaic = np.zeros((*labels.shape, 3), np.float32)
    seen, white = np.zeros((2, *labels.shape), np.uint8)

    def cut_out(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        layer, window = layers[index], windows[index]
        values = np.log(preview.read(layer.rgb, layer.window, window) + _PEDESTAL)
        owned = preview.read(labels, preview.window, window) == index
        return values, owned, preview.read(layer.margin > 0.5, layer.window, window)

    cut_outs = dict(zip(used, in_threads(cut_out, used), strict=True))
    for index, (values, owned, inside) in cut_outs.items():
        preview.write(mosaic, values, windows[index], owned)
        preview.write(seen, inside.view(np.uint8), windows[index], owned)
        is_white = preview.read(layers[index].is_white, layers[index].window, windows[index])
        preview.write(white, is_white.view(np.uint8), windows[index], owned)
    mixer = BandMixer(preview, LEVELS)

    def analyse(index: int) -> tuple[np.ndarray, np.ndarray, list[tuple[Window, np.ndarray]]]:
        layer, window, (values, owned, inside) = layers[index], windows[index], cut_outs[index]
        # Only the rim just past the seam is believed. Further out may stand what the seam went round.
        rim = cv2.dilate(owned.view(np.uint8), np.ones((2 * _RIM + 1,) * 2, np.uint8)).astype(bool) & ~owned
        rim &= inside & (preview.read(seen, preview.window, window) > 0)
        is_white, beside_white = (
            preview.read(layer.is_white, layer.window, window),
            preview.read(white, preview.window, window) > 0,
        )
        gaps = values - preview.read(mosaic, preview.window, window)
        compared = np.nonzero(rim & ~is_white & ~beside_white)
        gaps[compared] *= np.interp(np.ptp(gaps[compared], axis=1), _OTHER_COLOUR, [1, 0])[:, None]
        difference = cv2.copyTo(extrapolate(gaps, rim), (~owned).view(np.uint8))
        weight = owned.astype(np.float32)
        if preview.wraps:
            weight[:, preview.width :] = 0  # a window longer than the ring counts each pixel once
        lost = rim & ~beside_white & (cv2.morphologyEx(is_white.view(np.uint8), cv2.MORPH_OPEN, _GLINT) > 0)
        return difference, lost, list(mixer.split(window, difference, weight))

    differences, burnt_edges = {}, np.zeros(labels.shape, bool)
    for index, (difference, lost, bands) in zip(used, in_threads(analyse, used), strict=True):
        differences[index] = difference
        preview.add(burnt_edges, lost, windows[index])
        mixer.add(bands)
    change = mixer.mix()
    soften_burnt_edges(preview, mosaic, change, burnt_edges, seen > 0)
    for rows in preview.poles:
        _calm_pole(change[rows], labels[rows])
    return {i: preview.read(change, preview.window, windows[i]) - differences[i] for i in used}


def _calm_pole(change: np.ndarray, labels: np.ndarray) -> None:
    """The first row is a single point. Fade the change to one value there, over the rows of one photo."""
    depth = int(np.cumprod(np.all(labels == labels[0, 0], axis=1)).sum())
    mean = change[:depth].mean(axis=1, keepdims=True)
    change[:depth] = mean + (change[:depth] - mean) * np.linspace(0, 1, depth)[:, None, None]
