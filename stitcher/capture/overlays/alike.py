"""Finding known stamps in a photo of another size: one that was turned, resized or cropped."""

import cv2
import numpy as np

from stitcher.capture.overlays.stamps import PRESENT, slopes_of
from stitcher.capture.preview import Preview

_SMALLEST = 20  # pixels a side: a smaller pattern is found anywhere


def find_alike(photo: Preview, model: Preview, stamps: np.ndarray) -> np.ndarray:
    """A boolean picture of where the `stamps` of the `model` are in this photo."""
    # Cameras scale a stamp with the shorter side, the longer, the height or the width, and a crop does not.
    shapes = np.array([photo.grey.shape, model.grey.shape])
    unscaled = model.pixel / photo.pixel
    scales = np.unique(np.round([*np.divide(*np.sort(shapes)), *np.divide(*shapes), unscaled], 3)).tolist()
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(stamps.view(np.uint8))
    places = {
        label: _place(photo.detail.pixels, model.detail.pixels, boxes[label, :4].tolist(), scales)
        for label in range(1, count)
    }
    known = [place for place in places.values() if place is not None]

    found = np.zeros(photo.grey.shape, bool)
    for label, place in places.items():
        stamp = (labels == label).view(np.uint8)
        for photo_from_model in known if place is None else [place]:
            moved = cv2.warpAffine(stamp, photo_from_model, found.shape[::-1], flags=cv2.INTER_NEAREST) > 0
            # A stamp that a crop has cut to a sliver cannot be recognised, but it has moved with the others.
            if place is not None or moved.sum() < stamp.sum() * photo_from_model[0, 0] ** 2 / 2:
                found |= moved
    return found


def _place(grey: np.ndarray, model: np.ndarray, box: list[int], scales: list[float]) -> np.ndarray | None:
    """The map (2, 3) that puts this box of the model where the photo shows the same edges, if it does."""
    left, top, width, height = box
    rim = min(grey.shape) // 4
    slopes = np.pad(cv2.merge(list(slopes_of(grey))), ((rim, rim), (rim, rim), (0, 0)))
    best, place = PRESENT, None
    for scale in scales:
        size = round(width * scale), round(height * scale)
        if min(size) >= _SMALLEST and size[0] <= slopes.shape[1] and size[1] <= slopes.shape[0]:
            pattern = cv2.merge(
                list(slopes_of(cv2.resize(model[top : top + height, left : left + width], size)))
            )
            scores = cv2.matchTemplate(slopes, pattern, cv2.TM_CCORR) / np.vdot(pattern, pattern)
            _, score, _, (x, y) = cv2.minMaxLoc(scores)
            if score > best:
                best, place = (
                    score,
                    np.array([[scale, 0, x - rim - scale * left], [0, scale, y - rim - scale * top]]),
                )
    return place
