"""Aligning a set that may hold brackets: one frame leads each into the panorama, and the others follow it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.adjustment.priors import stated_lenses
from stitcher.assembly.subsets import Align, align_or_leave_out, renumbered
from stitcher.brackets.finding import find_brackets
from stitcher.brackets.placing import Placed, lone_camera, place_frames
from stitcher.matching.features import Features
from stitcher.matching.overlap import rotation_errors
from stitcher.model.alignment import Alignment, Concern, Image, Panorama
from stitcher.model.evidence import PanoramaEvidence
from stitcher.model.options import AlignOptions
from stitcher.model.projections import choose_projection
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo


def align_with_brackets(
    align: Align,
    photos: Sequence[Photo],
    features: Sequence[Features],
    options: AlignOptions,
    progress: Progress,
) -> Alignment:
    """What `align` makes of the views, with an image for every frame. A bracket alone is a panorama too."""
    groups = find_brackets(photos, features)
    if not groups:
        return align(photos, features, options, progress)
    leaders = [max(group.stops, key=lambda i: _well_exposed(features[i].plain)) for group in groups]
    views = sorted(set(range(len(photos))).difference(*(group.frames for group in groups)).union(leaders))
    chosen = [photos[i] for i in views]
    found = align_or_leave_out(
        lambda: align(chosen, [features[i] for i in views], options, progress), chosen, options, None
    )
    images = dict(zip(views, found.images, strict=True))
    pairs, panoramas = renumbered(found, views)
    followers: dict[int, dict[int, Placed]] = {}
    for number, (group, leader) in enumerate(zip(groups, leaders, strict=True)):
        progress("Aligning brackets", number + 1, len(groups))
        camera, panorama, reason = images[leader].camera, images[leader].panorama, images[leader].reason
        mask = images[leader].mask
        if panorama is None:
            camera, panorama = (
                lone_camera(stated_lenses([photos[leader]], options)[0], group),
                len(panoramas),
            )
        placed = place_frames(group, leader, camera, options)
        if panorama == len(panoramas):
            panoramas.append(_lone_panorama(placed, leader, reason))
        followers.setdefault(panorama, {})[leader] = placed
        pairs += [link.as_pair(link.a, link.b) for link in placed.links]
        for i, own in placed.cameras.items():
            images[i] = Image(photos[i].source, own, panorama, mask=mask, bracket=number)
    for panorama, brackets in followers.items():
        panoramas[panorama] = _with_frames_proved(panoramas[panorama], brackets)
    pairs.sort(key=lambda pair: (pair.a, pair.b))
    return Alignment(tuple(images[i] for i in range(len(photos))), tuple(pairs), tuple(panoramas))


def _well_exposed(grey: np.ndarray) -> float:
    """How much of a frame has features to offer. Shadows keep theirs longer than highlights do."""
    return float(np.interp(grey[::8, ::8], (5, 50, 190, 248), (0, 1, 1, 0)).mean())


def _lone_panorama(placed: Placed, leader: int, reason: str | None) -> Panorama:
    """`reason` is why the bracket is in no larger one, if there were other photos."""
    camera = placed.cameras[leader]
    errors = np.concatenate([[0], *(rotation_errors(link.inliers, camera, camera) for link in placed.links)])
    alone = Concern(
        "lone-bracket", f"this bracket is a picture of its own, since {reason}", tuple(placed.cameras)
    )
    nothing = np.zeros((0, 3))
    return Panorama(
        choose_projection([camera]),
        closed=False,
        rms_px=float(np.sqrt(errors @ errors / max(len(errors) - 1, 1))),
        warnings=(alone,) if reason else (),
        evidence=PanoramaEvidence(
            np.zeros((0, 2), int), nothing, nothing, np.zeros(0), camera.world_from_camera[None]
        ),
    )


def _with_frames_proved(panorama: Panorama, brackets: Mapping[int, Placed]) -> Panorama:
    """The proof of the whole, checked again with every frame's inliers. Without them all, there is none."""
    unproved, known = replace(panorama, certified=False, evidence=None), panorama.evidence
    if known is None or any(
        sum(link.estimate.certified for link in placed.links) < len(placed.cameras) - 1
        for placed in brackets.values()
    ):
        return unproved
    turns, parts = list(known.rotations), [(known.pairs, known.a, known.b, known.weights)]
    weight = float(np.median(known.weights)) if len(known.weights) else 1.0
    for leader, placed in brackets.items():
        camera = placed.cameras[leader]
        rows = {leader: int(np.abs(known.rotations - camera.world_from_camera).sum(axis=(1, 2)).argmin())}
        for index, own in placed.cameras.items():
            if rows.setdefault(index, len(turns)) == len(turns):
                turns.append(own.world_from_camera)
        for link in placed.links:
            a, b = camera.bearings(link.inliers.a), camera.bearings(link.inliers.b)
            parts.append((np.tile([rows[link.a], rows[link.b]], (len(a), 1)), a, b, np.full(len(a), weight)))
    pairs, a, b, weights = map(np.concatenate, zip(*parts, strict=True))
    evidence = PanoramaEvidence(pairs, a, b, weights, np.array(turns))
    return replace(panorama, certified=True, evidence=evidence) if evidence.holds() else unproved
