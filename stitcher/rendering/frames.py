"""Painting arrays with a finished plan, again and again."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stitcher.formats.pictures.picture import Picture, Tile, blank
from stitcher.model.errors import InputError
from stitcher.parallel import in_threads
from stitcher.photos.decode import Raster
from stitcher.photos.photo import Photo
from stitcher.rendering.merged import Merged
from stitcher.rendering.paint import painter as painting
from stitcher.rendering.paint.channels import Channels, group_channels
from stitcher.rendering.paint.fill import filled
from stitcher.rendering.paint.fixed import FixedPainter
from stitcher.rendering.paint.picture import Scene, with_alpha


class FramePainter:
    """Keeps what all frames share. That is worked out when it is first needed."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._lock = scene, threading.RLock()
        self._painters: dict[Channels, FixedPainter] = {}
        self._holes: dict[int, Raster] | None = None

    def paint(self, frames: Mapping[int, np.ndarray], gains: np.ndarray) -> np.ndarray:
        """Paint frames (H, W, C), which go by image, with a row of `gains` (N, C) for each source."""
        sources, first = self._scene.composition.sources, next(iter(frames.values()))
        if isinstance(sources[0], Merged):
            return self._paint_brackets(frames, gains)
        stated = [channel.colour for channel in sources[0].photo.channels]
        pictures, start = [], 0
        for group in group_channels(first.shape[2], stated, first.dtype == np.float32):
            part = np.s_[..., start : (start := start + len(group.colours))]
            pictures.append(self._paint(group, {image: a[part] for image, a in frames.items()}, gains[part]))
        return pictures[0] if len(pictures) == 1 else np.concatenate(pictures, axis=2)

    def holes(self) -> dict[int, Raster]:
        """Return the transparency of each source that has any, as it is painted. Its colours are left out."""
        scene = self._scene
        with self._lock:
            if self._holes is None:
                sources = scene.composition.sources
                holed = [i for i in scene.composition.shares if scene.has_gaps and sources[i].photo.has_holes]
                rasters = in_threads(lambda index: sources[index].load(scene.canvas), holed)
                self._holes = {
                    i: replace(r, rgb=np.zeros((0, 0, 3))) for i, r in zip(holed, rasters, strict=True)
                }
            return self._holes

    def _paint(self, group: Channels, frames: Mapping[int, np.ndarray], gains: np.ndarray) -> np.ndarray:
        scene, first = self._scene, next(iter(frames.values()))
        canvas, sources, used = scene.canvas, scene.composition.sources, list(scene.composition.shares)
        fitted = in_threads(lambda index: sources[index].fitted(frames[sources[index].image], canvas), used)
        rasters = dict(zip(used, fitted, strict=True))
        with self._lock:
            if group not in self._painters:
                painter = scene.painter(group.shares(scene.composition.shares))
                self._painters[group] = FixedPainter(painter, self.holes(), rasters)
        out = blank(canvas.width, canvas.height, first.shape[2], first.dtype.type)
        photos = {index: np.atleast_3d(raster.rgb) for index, raster in rasters.items()}
        self._painters[group].paint(photos, gains, out)
        if not scene.fill:
            return out
        tiles = (
            Tile(
                area.left,
                area.top,
                with_alpha(out[area.within(canvas.window)], tile.gaps.shown if tile.gaps else None),
            )
            for tile in self._painters[group].tiles
            for area in [tile.window]
        )
        picture = Picture(
            canvas.width, canvas.height, out.shape[2] + 1, out.dtype.type, painting.TILE_SIDE, tiles
        )
        return filled(picture, canvas).assemble()

    def _paint_brackets(self, frames: Mapping[int, np.ndarray], gains: np.ndarray) -> np.ndarray:
        first = next(iter(frames.values()))
        if first.shape[2] not in (1, 3) or first.dtype == np.float32 or (gains != 1).any():
            raise InputError(
                "brackets are merged only from grey or RGB frames in uint8 or uint16, with no gains; "
                'for any others, prepare the plan with brackets="off"'
            )
        sources = [s.of_frames(frames) for s in self._scene.composition.sources if isinstance(s, Merged)]
        picture = self._scene.picture(first.dtype.type, sources=sources).assemble()
        return picture if first.shape[2] == 3 else picture[..., 1:2].copy()


def check_frames(frames: Iterable[np.ndarray], photos: Sequence[Photo]) -> list[np.ndarray]:
    """Return the frames as a list. Refuses any that do not fit the photos, or each other."""
    if not isinstance(frames, Iterable):
        raise InputError(f"expected a list of {len(photos)} frames, got {type(frames).__name__}")
    arrays = list(frames)
    if len(arrays) != len(photos):
        raise InputError(
            f"expected {len(photos)} frames, one for each image of the panorama; got {len(arrays)}"
        )
    for number, (frame, photo) in enumerate(zip(arrays, photos, strict=True)):
        if not isinstance(frame, np.ndarray):
            raise InputError(f"frame {number}: expected an array, got {type(frame).__name__}")
        if frame.shape[:2] != (photo.height, photo.width) or frame.ndim > 3 or not frame.size:
            size = f"{photo.height}, {photo.width}"
            raise InputError(
                f"frame {number}: expected shape ({size}) or ({size}, channels), got {frame.shape}"
            )
        if frame.dtype not in (np.uint8, np.uint16, np.float32):
            raise InputError(f"frame {number}: expected uint8, uint16 or float32, got {frame.dtype}")
        if (frame.shape[2:], frame.dtype) != (arrays[0].shape[2:], arrays[0].dtype):
            raise InputError(
                f"frame {number}: expected the channels and type of frame 0, which is {arrays[0].shape} in "
                f"{arrays[0].dtype}; got {frame.shape} in {frame.dtype}"
            )
    return arrays


def check_gains(gains: ArrayLike | None, count: int, channels: int) -> np.ndarray:
    """Return the gains as (count, channels)."""
    expected = f"expected gains of shape ({count},) or ({count}, {channels}), finite and not negative"
    try:
        factors = np.ones(count) if gains is None else np.array(gains, float)
    except (TypeError, ValueError) as error:
        raise InputError(expected) from error
    if (
        factors.shape not in ((count,), (count, channels))
        or not (np.isfinite(factors) & (factors >= 0)).all()
    ):
        raise InputError(f"{expected}; got shape {factors.shape}")
    return np.broadcast_to(factors.reshape(count, -1), (count, channels))
