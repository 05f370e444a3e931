"""Expanding the placed views to every photo, which gives the alignment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stitcher.assembly.frames import PlacedFrames, lone_camera, place_frames
from stitcher.assembly.proof import whole_proof
from stitcher.capture.captures import Capture
from stitcher.estimation.models.priors import LensPrior
from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.camera import Camera
from stitcher.geometry.coverage import is_closed
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.transfer import Transfer
from stitcher.model.alignment import Alignment, Concern, Image, Pair, Panorama, Points, sealed
from stitcher.model.errors import NoPanoramaError
from stitcher.model.masks import USABLE, both
from stitcher.model.options import AlignOptions
from stitcher.model.projections import choose_projection
from stitcher.photos.photo import Photo


def expand(
    captures: Sequence[Capture],
    stated: Sequence[LensPrior],
    panoramas: Sequence[PlacedViews],
    reasons: Mapping[int, str],
    points: Points,
    options: AlignOptions,
) -> Alignment:
    """The alignment, with the largest panorama first. `reasons` say why each other view is left out.

    A bracket is a picture even by itself. Raises `NoPanoramaError` if there is none at all.
    """
    alone = [view for view in reasons if captures[view].is_bracket or len(captures) == 1]
    panoramas = [*panoramas, *(_alone(view, captures, stated[view], reasons[view]) for view in alone)]
    panoramas.sort(
        key=lambda placed: (-len(placed.cameras), min(captures[v].photo.name for v in placed.cameras))
    )
    brackets = sorted(
        (view for view, c in enumerate(captures) if c.is_bracket), key=lambda v: min(captures[v].frames)
    )
    images, pairs, found = {}, list[Pair](), []
    for number, placed in enumerate(panoramas):
        frames = {
            view: place_frames(captures[view], camera, options) for view, camera in placed.cameras.items()
        }
        for view, capture in ((view, captures[view]) for view in frames):
            bracket = brackets.index(view) if capture.is_bracket else None
            for i, camera in frames[view].cameras.items():
                images[i] = replace(
                    _image(capture, capture.frames[i], camera), panorama=number, bracket=bracket
                )
            pairs += [link.as_pair(*pair) for pair, link in frames[view].links.items()]
        pairs += [
            link.as_pair(captures[a].leader, captures[b].leader) for (a, b), link in placed.links.items()
        ]
        found.append(_panorama(placed, frames, captures))
    for view in reasons.keys() - set(alone):
        for i, photo in captures[view].frames.items():
            camera = stated[view].mean.resized(photo.width, photo.height)
            images[i] = replace(_image(captures[view], photo, camera), reason=reasons[view])
    if not found:
        names = {i: photo.name for capture in captures for i, photo in capture.frames.items()}
        raise NoPanoramaError([(names[i], images[i].reason) for i in sorted(images)])
    pairs.sort(key=lambda pair: (pair.a, pair.b))
    return sealed(Alignment(tuple(images[i] for i in sorted(images)), tuple(pairs), tuple(found), points))


def _alone(view: int, captures: Sequence[Capture], stated: LensPrior, reason: str) -> PlacedViews:
    concern = Concern("lone-bracket", f"this bracket is a picture of its own, since {reason}", (view,))
    return PlacedViews(
        {view: lone_camera(captures[view], stated)}, {}, concerns=(concern,) * (len(captures) > 1)
    )


def _panorama(
    placed: PlacedViews, frames: Mapping[int, PlacedFrames], captures: Sequence[Capture]
) -> Panorama:
    def of_photos(concern: Concern) -> Concern:
        is_lone = concern.code == "lone-bracket"
        photos = (
            i for v in concern.photos for i in (captures[v].frames if is_lone else [captures[v].leader])
        )
        return replace(concern, photos=tuple(sorted(photos)))

    warnings = tuple(map(of_photos, placed.concerns))
    if placed.transform:
        return Panorama("plane", False, placed.rms_px, "flat", warnings=warnings, transform=placed.transform)
    cameras = [part for camera in placed.cameras.values() for part in camera.parts()]
    is_sphere = len(cameras) > len(placed.cameras)
    evidence = (
        None if is_sphere else whole_proof(placed, frames, {view: captures[view].leader for view in frames})
    )
    return Panorama(
        "spherical" if is_sphere else choose_projection(cameras),
        is_sphere or is_closed(cameras),
        placed.rms_px if placed.links else _rms_px(*frames.values()),
        certified=evidence is not None,
        warnings=warnings,
        evidence=evidence,
    )


def _rms_px(frames: PlacedFrames) -> float:
    """The error between the frames of one capture."""
    cameras = frames.cameras
    errors = [
        Transfer.between(cameras[a], cameras[b]).errors(link.inliers) for (a, b), link in frames.links.items()
    ]
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else 0.0


def _image(capture: Capture, photo: Photo, camera: Camera) -> Image:
    """The photo with its masks. A fisheye knows its own circle, but an eyepiece's must be masked."""
    mask, usable = photo.mask, capture.preview.usable
    if len(capture.circles) == 1 and not isinstance(camera, Fisheye) and usable is not None:
        mask = both(mask, usable * np.uint8(USABLE))
    keep = None if photo.keep is None else photo.keep * np.uint8(255)
    return Image(photo.source, camera, None, mask=mask, frame=photo.frame, keep=keep)
