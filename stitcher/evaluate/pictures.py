"""For each estimator, its matches in green and red, and the stitch that its own model gives."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np
import simplejpeg

from stitcher.evaluate.comparison import Attempt, Comparison, Contender
from stitcher.evaluate.scoring import View
from stitcher.formats.output import atomic_write
from stitcher.geometry.matches import Matches

_PHOTO_PIXELS = 300_000
_GREEN, _RED, _WHITE = (0, 220, 0), (255, 30, 30), (255, 255, 255)
_BACKGROUND, _CAPTION_HEIGHT, _MARGIN = 32, 36, 6


def write_pictures(comparison: Comparison, matches_path: Path, stitches_path: Path) -> None:
    (a, b), attempts = _views(comparison, _PHOTO_PIXELS), comparison.attempts
    drawn = [
        _captioned(
            _draw_matches(a, b, comparison.matches, attempt.inliers),
            f"{name.upper()}: {attempt.inliers.sum()} inliers of {len(comparison.matches)}",
        )
        for name, attempt in attempts.items()
    ]
    stitched = [
        _captioned(picture, f"{name.upper()}: {verdict(attempts[name])}")
        for name, picture in stitches(comparison, _PHOTO_PIXELS, _BACKGROUND).items()
    ]
    for path, panels in ((matches_path, drawn), (stitches_path, stitched)):
        with atomic_write(path) as file:
            file.write(simplejpeg.encode_jpeg(np.vstack([np.hstack(panels[:2]), np.hstack(panels[2:])]), 88))


def stitches(comparison: Comparison, photo_pixels: int, background: int) -> dict[Contender, np.ndarray]:
    """Each estimator's, all on one canvas with the pixels of two reduced photos."""
    (a, b), attempts = _views(comparison, photo_pixels), comparison.attempts
    rays = _canvas(
        a, b, (attempt.model for attempt in attempts.values() if attempt.success), 2 * photo_pixels
    )
    return {name: _stitch(a, b, attempt.model, rays, background) for name, attempt in attempts.items()}


def verdict(attempt: Attempt) -> str:
    if attempt.error is None:
        return "no model" if attempt.model is None else "no overlap"
    return f"error {attempt.error:.3f}{'' if attempt.success else ', failed'}"


def _views(comparison: Comparison, pixels: int) -> list[View]:
    pairs = zip(comparison.photos, comparison.views, strict=True)
    return [View.of(photo, view.camera, pixels) for photo, view in pairs]


def _draw_matches(a: View, b: View, matches: Matches, inliers: np.ndarray) -> np.ndarray:
    (height_a, width_a), (height_b, width_b) = a.rgba.shape[:2], b.rgba.shape[:2]
    picture = np.full((max(height_a, height_b), width_a + width_b, 3), _BACKGROUND, np.uint8)
    picture[:height_a, :width_a], picture[:height_b, width_a:] = a.rgba[..., :3], b.rgba[..., :3]
    ends = np.stack([a.place(matches.a), b.place(matches.b) + np.array([width_a, 0])], axis=1)
    for chosen, colour in ((~inliers, _RED), (inliers, _GREEN)):
        for start, end in np.round(ends[chosen]).astype(int).tolist():
            cv2.line(picture, start, end, colour, 1, cv2.LINE_AA)
            for point in (start, end):
                cv2.circle(picture, point, 3, colour, 1, cv2.LINE_AA)
    return picture


def _canvas(a: View, b: View, models: Iterable[np.ndarray | None], pixels: int) -> np.ndarray:
    """Rays (H, W, 3) in the frame of a that cover both photos, or without a good model the surroundings of a.

    The projection is stereographic, which holds a wide pair in any direction where a plane cannot.
    """
    first, other = (view.camera.bearings(view.camera.grid(9)) for view in (a, b))
    reach = _flatten(first)
    placed = [_flatten(other @ np.linalg.inv(model).T) for model in models if model is not None]
    limit = 3 * (abs(reach).max() + abs(_flatten(other)).max())
    points = np.vstack([reach, *(placed or [2 * reach])]).clip(-limit, limit)
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    step = np.sqrt(extent.prod() / pixels)
    x, y = np.meshgrid(*(low[axis] + np.arange(0, extent[axis], step) for axis in (0, 1)))
    return np.dstack([2 * x, 2 * y, 1 - x * x - y * y])


def _flatten(rays: np.ndarray) -> np.ndarray:
    return rays[:, :2] / np.maximum(np.linalg.norm(rays, axis=1) + rays[:, 2], 1e-9)[:, None]


def _stitch(a: View, b: View, model: np.ndarray | None, rays: np.ndarray, background: int) -> np.ndarray:
    """The plain mean, so that any misalignment shows as a double image."""
    total = np.zeros((*rays.shape[:2], 4), np.float32)
    for view, seen in [(a, rays)] if model is None else [(a, rays), (b, rays @ model.T)]:
        alpha = view.rgba[..., 3:] / np.float32(255)
        total += view.sample(np.dstack([view.rgba[..., :3] * alpha, alpha]), seen)
    colour, cover = total[..., :3], total[..., 3:]
    return (colour / np.maximum(cover, 1) + background * np.maximum(1 - cover, 0)).astype(np.uint8)


def _captioned(picture: np.ndarray, caption: str) -> np.ndarray:
    margins = (_CAPTION_HEIGHT, _MARGIN), (_MARGIN, _MARGIN), (0, 0)
    framed = np.pad(picture, margins)
    cv2.putText(framed, caption, (_MARGIN, 26), cv2.FONT_HERSHEY_SIMPLEX, 0.7, _WHITE, 1, cv2.LINE_AA)
    return framed
