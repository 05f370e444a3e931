"""Dust and the sensor's own pattern, which make tiles of empty glass match any other where nothing moved."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stitcher.geometry.graph import Edge
from stitcher.geometry.matches import Matches
from stitcher.imaging.correlation import ncc
from stitcher.matching.tiles import join_tiles
from stitcher.matching.two_view import MatchedPair
from stitcher.matching.view_graph import ViewGraph

_STILL = 0.002  # in diagonals
_SAME_VIEW = 0.9  # an NCC of thumbnails that a tile taken twice exceeds
_EMPTY = "it shows too little of the flat scene to find its place: it may be blank but for dust"


def without_dust(graph: ViewGraph, tiles: Collection[int]) -> ViewGraph:
    """The graph without the pairs of these tiles that only dust joins, and without groups of empty glass."""
    previews = {index: view.capture.preview for index, view in graph.views.items()}

    def is_still(pair: Edge, matches: Matches) -> np.ndarray:
        a, b = (previews[index] for index in pair)
        is_alike = (a.frame.width, a.frame.height) == (b.frame.width, b.frame.height)
        return (np.linalg.norm(matches.a - matches.b, axis=1) < _STILL * a.diagonal) & is_alike

    edges = {pair: geometry for pair, geometry in graph.edges.items() if pair[0] in tiles}
    still = {pair for pair, geometry in edges.items() if is_still(pair, geometry.inliers).mean() > 0.5}
    placed = {index for pair in edges.keys() - still for index in pair}
    # A second shot of a tile that has a place is no dust.
    false = {
        pair
        for pair in still
        if placed.isdisjoint(pair) or ncc(*(previews[i].band_passed for i in pair)) < _SAME_VIEW
    }
    if placed and false:
        cleaned = {}
        for pair in (edges.keys() - still) | false:
            matched = graph.pairs[pair]
            moved = matched.matches[~is_still(pair, matched.matches)]
            cleaned[pair] = MatchedPair(moved) if pair in false else replace(matched, matches=moved)
        graph = join_tiles(graph.with_pairs(cleaned))
    groups = [
        group
        for group in graph.linked().components()
        if placed.isdisjoint(group) and all(previews[i].is_blank for i in group)
    ]
    alone = [index for index in tiles if not graph.linked().neighbours[index]] if false else []
    return graph.without(dict.fromkeys([*alone, *(index for group in groups for index in group)], _EMPTY))
