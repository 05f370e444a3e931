"""Telling real matches from false ones without a model. Real ones move as their neighbours do."""

import numpy as np

from stitcher.geometry.matches import Matches

_NEIGHBOURS, _AGREEING = 6, 2  # false matches point every way, so two of six nearest seldom agree with one


def are_coherent(matches: Matches, predicted: np.ndarray, tolerance: float, stretch: float) -> np.ndarray:
    """Which matches (N,) miss their `predicted` places in b as some of their neighbours do.

    Two may differ by `tolerance` pixels, and by `stretch` times the distance between them.
    """
    if len(matches) <= _NEIGHBOURS:
        return np.zeros(len(matches), bool)
    places, offsets = (predicted @ [1, 1j]).astype(np.complex64), (matches.b - predicted) @ [1, 1j]
    distances = np.abs(places[:, None] - places)
    np.fill_diagonal(distances, np.inf)
    nearest = np.argpartition(distances, _NEIGHBOURS - 1, axis=1)[:, :_NEIGHBOURS]
    allowed = tolerance + stretch * np.take_along_axis(distances, nearest, axis=1)
    return np.count_nonzero(np.abs(offsets[nearest] - offsets[:, None]) < allowed, axis=1) >= _AGREEING
