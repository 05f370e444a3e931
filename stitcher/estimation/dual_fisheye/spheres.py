"""Joining the two lenses of each 360 camera's photo."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stitcher.capture.captures import Capture
from stitcher.estimation.dual_fisheye.back_to_back import fit_lenses
from stitcher.estimation.dual_fisheye.band import grey_of
from stitcher.estimation.dual_fisheye.upright import world_from_front
from stitcher.estimation.placed import PlacedViews
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.transfer import Transfer
from stitcher.imaging.correlation import ncc
from stitcher.imaging.scaled import ScaledImage
from stitcher.model.alignment import Concern
from stitcher.model.errors import InputError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress, in_threads

_SAME_VIEW = 0.8  # the NCC of the two circles of a stereo camera
_UNMATCHED = (
    "the rims of its two circles have too little in common to be matched, so the halves are joined as on a "
    "usual 360 camera and may not meet. Render it with the saved project of another shot by this camera"
)


def join_lenses(captures: Sequence[Capture], options: AlignOptions, progress: Progress) -> list[PlacedViews]:
    """An upright sphere for each capture that has two circles."""
    views = [view for view, capture in enumerate(captures) if capture.is_sphere]
    if views and (options.calibration is not None or options.focal_px or options.focal_35mm):
        raise InputError(
            f"{captures[views[0]].photo.name}: is a 360 camera's photo, whose lenses are found from it; "
            "give no calibration or focal length"
        )
    return list(
        in_threads(lambda view: _sphere(view, captures[view], options), views, "Joining lenses", progress)
    )


def _sphere(view: int, capture: Capture, options: AlignOptions) -> PlacedViews:
    grey = grey_of(capture.photo, capture.circles[0].circle[2])
    lenses, link = fit_lenses(grey, capture.circles, options)
    camera = replace(DualFisheye.of(*lenses), world_from_camera=world_from_front(grey, lenses))
    if link is not None:
        errors = Transfer.between(*lenses).errors(link.inliers)
        return PlacedViews({view: camera}, {(view, view): link}, float(np.sqrt(np.mean(errors**2))))
    if _is_stereo(grey, capture.circles):
        raise InputError(
            f"{capture.photo.name}: its two circles show the same view: it is a stereo pair, not a sphere"
        )
    return PlacedViews({view: camera}, {}, concerns=(Concern("unmatched-lenses", _UNMATCHED, (view,)),))


def _is_stereo(grey: ScaledImage, frames: Sequence[Fisheye]) -> bool:
    square = np.moveaxis(np.mgrid[-0.7:0.7:40j, -0.7:0.7:40j], 0, -1)
    views = (grey.at(frame.circle[:2] + frame.circle[2] * square) for frame in frames)
    # Less each row's and column's mean: sky above and ground below is no likeness.
    front, back = (view - view.mean(0) - view.mean(1, keepdims=True) + view.mean() for view in views)
    return ncc(front, back) > _SAME_VIEW
