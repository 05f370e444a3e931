"""Dust and the sensor's own pattern, which make tiles of empty glass match any other where nothing moved."""

from collections.abc import Sequence

import numpy as np

from stitcher.geometry.graph import Edge
from stitcher.matching.matches import Matches
from stitcher.matching.overlap import correlation
from stitcher.survey.survey import Survey
from stitcher.survey.tiles import sight_tiles

_STILL = 0.002  # in diagonals
_BLANK = 0.05  # what three quarters of a sketch stay below, where there is only noise and dust
_SAME_VIEW = 0.9  # a correlation of sketches that a tile taken twice exceeds


def drop_still_sightings(survey: Survey, members: Sequence[int]) -> None:
    """Among the tiles of a flat scene, keep only those that tie a second shot to a tile with a place."""

    def is_still(pair: Edge, matches: Matches) -> np.ndarray:
        a, b = (np.array([survey.photos[photo].width, survey.photos[photo].height]) for photo in pair)
        return (np.linalg.norm(matches.a - matches.b, axis=1) < _STILL * np.hypot(*a)) & (a == b).all()

    inside = set(members)
    own = {pair: seen for pair, seen in survey.sightings.items() if pair[0] in inside}
    still = {pair for pair, seen in own.items() if is_still(pair, seen.inliers).mean() > 0.5}
    placed = {photo for pair in own.keys() - still for photo in pair}
    false = {
        pair
        for pair in still
        if placed.isdisjoint(pair)
        or correlation(*(survey.features[i].sketch.ravel() for i in pair)) < _SAME_VIEW
    }
    if not (placed and false):
        return
    for pair in false:
        del survey.sightings[pair]
    for pair in own.keys() - still:
        survey.matches[pair] = survey.matches[pair][~is_still(pair, survey.matches[pair])]
    for pair, matches, seen in sight_tiles(
        survey.photos, survey.features, survey.given, dict(survey.sightings)
    ):
        if inside.issuperset(pair):
            survey.matches[pair], survey.sightings[pair] = matches, seen


def blank_photos(survey: Survey) -> list[int]:
    """Those in groups that show next to nothing. Beside a mosaic, they are only its empty glass."""

    def is_blank(photo: int) -> bool:
        return bool(np.quantile(np.abs(survey.features[photo].sketch), 0.75) < _BLANK)

    return [photo for group in survey.graph().components() if all(map(is_blank, group)) for photo in group]
