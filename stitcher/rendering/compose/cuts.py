"""The cheapest boundary between two regions, by a minimum cut (Kwatra et al., Graphcut Textures, 2003)."""

import cv2
import numpy as np

_EXACT_CUT_PIXELS = 1_500
_BAND = np.ones((5, 5), np.uint8)
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def divide(cost: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """The pixels on the side of `new`, for the cheapest boundary between the masks `new` and `old`.

    A large problem is solved at half size first, and then again in a band along that boundary.
    """
    if not new.any() or not old.any():
        return np.full(cost.shape, new.any())
    if np.count_nonzero(~(new | old)) > _EXACT_CUT_PIXELS:
        height, width = cost.shape
        half = ((width + 1) // 2, (height + 1) // 2)
        small_cost, small_new, small_old = (
            cv2.resize(a.astype(np.float32), half, interpolation=cv2.INTER_AREA) for a in (cost, new, old)
        )
        small = divide(small_cost, small_new > small_old, small_old > small_new)
        rough = cv2.resize(small.view(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
        new, old = new | (cv2.erode(rough, _BAND) > 0) & ~old, old | (cv2.dilate(rough, _BAND) == 0) & ~new
    return _minimum_cut(cost, new, old)


def _minimum_cut(cost: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """OpenCV offers max-flow only as a seam finder, which charges the squared difference of two images."""
    result = new.copy()
    x, y, width, height = cv2.boundingRect(cv2.dilate((~(new | old)).view(np.uint8), _NEIGHBOURS))
    if width:
        part = np.s_[y : y + height, x : x + width]
        image = cv2.merge([np.sqrt(10 * cost[part])] * 3)
        masks = [cv2.UMat((~other[part]).view(np.uint8)) for other in (old, new)]
        finder = cv2.detail.GraphCutSeamFinder("COST_COLOR", 1e6, 0)
        result[part] = finder.find([image, np.zeros_like(image)], [(0, 0), (0, 0)], masks)[0].get()
    return result
