"""Tiles cut from one flat picture, with their exact places, for tests and benchmarks."""

from functools import cache

import cv2
import numpy as np

SIZE = 320, 240


@cache
def page(seed=0, width=2048, height=1280):
    """An RGB picture with detail at every scale."""
    random = np.random.default_rng(seed)
    total = np.zeros((height, width), np.float32)
    for cell in (3, 6, 12, 32, 96):
        noise = random.standard_normal((height // cell + 1, width // cell + 1), np.float32)
        total += cv2.resize(noise, None, fx=cell, fy=cell, interpolation=cv2.INTER_CUBIC)[:height, :width]
    return cv2.merge([np.clip(level + 15 * total, 0, 255).astype(np.uint8) for level in (130, 120, 105)])


def places(columns, rows, overlap=0.3, turn=0.0, zoom=0.0, tilt=0.0, size=SIZE, seed=0):
    """page_from_tile for a grid, row by row. `turn` and `tilt` are standard deviations in degrees."""
    random, half = np.random.default_rng(seed), (np.array(size) - 1) / 2
    found = []
    for row, column in np.ndindex(rows, columns):
        # A camera with a normal lens, aimed at the tile's middle from about one diagonal away.
        focal, middle = np.hypot(*size), (np.array([column, row]) * (1 - overlap) + 0.8) * size
        rotation = cv2.Rodrigues(np.radians(random.normal(0, [tilt, tilt, turn])))[0]
        x, y, z = -rotation[:, 2] * focal * np.exp(random.normal(0, zoom))
        x, y = middle + random.uniform(-5, 5, 2) + (x, y)
        lens = np.array([[1, 0, -half[0]], [0, 1, -half[1]], [0, 0, focal]])
        found.append(np.array([[-z, 0, x], [0, -z, y], [0, 0, 1]]) @ rotation @ lens / focal)
    return found


def cut(picture, page_from_tiles, size=SIZE, light=1.0, noise=1.5, seed=0):
    """The tiles, each times `light`, and with noise."""
    random, flags = np.random.default_rng(seed), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    views = (cv2.warpPerspective(picture, H, size, None, flags, cv2.BORDER_REFLECT) for H in page_from_tiles)
    return [
        np.clip(view * light + noise * random.standard_normal(view.shape, np.float32) + 0.5, 0, 255).astype(
            "u1"
        )
        for view in views
    ]


def on_plane(camera, pixels):
    rays = camera.bearings(pixels) @ camera.world_from_camera.T
    return rays[:, :2] / rays[:, 2:]


def worst_error(cameras, page_from_tiles, transform="homography"):
    """The largest error anywhere in a tile, in the page's pixels, after the best global `transform`."""
    found = np.vstack([on_plane(camera, camera.grid(5)) for camera in cameras])
    found = (found - found.mean(axis=0)) * np.median([camera.focal for camera in cameras])
    pairs = zip(cameras, page_from_tiles, strict=True)
    true = np.vstack([cv2.perspectiveTransform(camera.grid(5)[None], H)[0] for camera, H in pairs])
    true -= true.mean(axis=0)
    if transform == "homography":
        found = cv2.perspectiveTransform(found[None], cv2.findHomography(found, true)[0])[0]
    z, w = found @ [1, 1j], true @ [1, 1j]
    return np.abs(w - z * (np.vdot(z, w) / np.vdot(z, z) if transform == "similarity" else 1)).max()
