"""First guesses at how a 360 camera's circles meet, from the correlation of their rims.

Unwrapped, the rim of one circle is that of the other turned round. A wider view moves one across the other,
a roll moves it along, and a tilt between the lenses adds a sinusoid across.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.dual_fisheye import BACK_TO_BACK
from stitcher.geometry.fisheye import Fisheye
from stitcher.imaging.scaled import ScaledImage

_COLUMNS, _ROWS = 600, 50  # of a strip round the outer half of a circle, whose pixels are about square
_SECTORS = 24
_ROLLS = (np.arange(-8, 9) + _COLUMNS // 4 * np.arange(4)[:, None]).ravel()  # within 5 degrees of a quarter
_TILTS = np.mgrid[-8:8:33j, -8:8:33j].reshape(2, -1).T  # in rows, of about a degree each
_LEAST_ROWS = 2
_DISTRUST = 0.03  # of the score, for each row of tilt: among so many tilts, some fit by chance
_GUESSES = 3


@dataclass(frozen=True, eq=False)
class Meeting:
    view: float
    """The angle across a circle, in radians."""
    front_from_back: np.ndarray


def likely_meetings(grey: ScaledImage, lenses: Sequence[Fisheye]) -> list[Meeting]:
    """A few guesses at how the circles meet, the best first."""
    around = np.arange(_COLUMNS) * 2 * np.pi / _COLUMNS
    front, back = _strip(grey, lenses[0], around), _strip(grey, lenses[1], np.pi - around)
    fronts = front.reshape(_ROWS, _SECTORS, -1).swapaxes(0, 1)
    backs = np.array([np.roll(back, roll, axis=1) for roll in _ROLLS]).reshape(
        len(_ROLLS), _ROWS, _SECTORS, -1
    )
    products = fronts @ backs.transpose(0, 2, 3, 1)  # by roll and sector, each front row with each back row
    correlation = np.zeros((_SECTORS, _ROWS + 1, len(_ROLLS)), np.float32)
    for rows in range(1, _ROWS):
        correlation[:, rows] = products[..., np.arange(rows), np.arange(rows)[::-1]].sum(axis=2).T / np.sqrt(
            rows
        )

    middles = around.reshape(_SECTORS, -1).mean(axis=1)
    extra = np.round(_TILTS @ [np.cos(middles), np.sin(middles)]).astype(int)
    overlaps = np.arange(_LEAST_ROWS, _ROWS)
    scores = sum(correlation[i, (overlaps + extra[:, i, None]).clip(0, _ROWS)] for i in range(_SECTORS))
    scores = scores * (1 - _DISTRUST * np.hypot(*_TILTS.T))[:, None, None]
    best = scores.max(axis=0).astype(np.float32)
    peaks = np.argwhere(best == cv2.dilate(best, np.ones((5, 5), np.uint8)))
    meetings = []
    for row, roll in peaks[np.argsort(-best[*peaks.T], kind="stable")[:_GUESSES]]:
        view = np.pi / (1 - overlaps[row] / _ROWS / 4)
        x, y = _TILTS[scores[:, row, roll].argmax()] * view / _ROWS / 4
        tilted, rolled = map(rotations.from_vector, np.array([[y, -x, 0], [0, 0, -around[_ROLLS[roll]]]]))
        meetings.append(Meeting(view, tilted @ BACK_TO_BACK @ rolled))
    return meetings


def _strip(grey: ScaledImage, frame: Fisheye, around: np.ndarray) -> np.ndarray:
    """The detail in the outer half of a circle, from its rim inwards. Zero off the photo."""
    fine = np.repeat(around, 4) + np.tile(np.arange(4) - 1.5, len(around)) * (around[1] - around[0]) / 4
    radii = frame.circle[2] * (1 - (np.arange(4 * _ROWS) + 0.5) / (8 * _ROWS))
    pixels = frame.circle[:2] + radii[:, None, None] * np.column_stack([np.cos(fine), np.sin(fine)])
    strip, shown = (
        cv2.resize(values, (_COLUMNS, _ROWS), interpolation=cv2.INTER_AREA)
        for values in (grey.at(pixels), frame.contains(pixels).astype(np.float32))
    )
    detail = strip - cv2.blur(strip, (15, 1))  # along the rim only, so that its values shading drops out
    detail -= 0.8 * cv2.blur(detail, (1, 7))  # an edge along a radius fits any view
    return detail / np.sqrt(cv2.blur(detail**2, (21, 5)) + 3.0**2) * (cv2.blur(shown, (15, 1)) > 0.999)
