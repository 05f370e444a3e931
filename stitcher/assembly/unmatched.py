"""Placing the photos that have nothing to match, such as sky or empty glass. Nothing proves such a place."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stitcher.assembly.gimbal import by_gimbal
from stitcher.assembly.pattern import by_pattern
from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.camera import Camera
from stitcher.matching.view_graph import ViewGraph
from stitcher.model.alignment import Concern

Placer = Callable[[ViewGraph, PlacedViews, list[list[int]]], dict[int, Camera]]
"""Gives the cameras of those groups of views whose every view has a place in the panorama."""

_FRAGMENT = 0.25  # of a panorama's photos: a larger group is a panorama of its own
_PLACERS: tuple[tuple[Placer, str, str], ...] = (
    (
        by_gimbal,
        "gimbal",
        "placed from the drone's gimbal angles, without a proof, as there was nothing to match. "
        "The place may be off by a degree or two",
    ),
    (
        by_pattern,
        "pattern",
        "placed by the regular steps between the other photos, without a proof, as it is blank. "
        "If it does not belong there, leave it out",
    ),
)


def with_unmatched_views(graph: ViewGraph, panoramas: Sequence[PlacedViews]) -> list[PlacedViews]:
    """The panoramas, each with the single views and the small fragments that have a place in it."""
    done, waiting = list[PlacedViews](), list(panoramas)
    while waiting:
        placed = waiting.pop(0)
        for place, code, message in _PLACERS:
            taken = {view for other in (*done, placed, *waiting) for view in other.cameras}
            groups = [[view] for view in graph.views if view not in taken]
            groups += [list(o.cameras) for o in waiting if len(o.cameras) <= _FRAGMENT * len(placed.cameras)]
            if groups and (added := place(graph, placed, groups)):
                x, y, z = added[min(added)].world_from_camera[:, 2].tolist()
                concerns = *placed.concerns, Concern(code, message, tuple(added), (x, y, z))
                placed = replace(placed, cameras={**placed.cameras, **added}, concerns=concerns)
                waiting = [other for other in waiting if added.keys().isdisjoint(other.cameras)]
        done.append(placed)
    return done
