"""The first guess of which photos were zoomed."""

import numpy as np
import pytest

from stitcher.estimation.models.initial import relative_zooms
from stitcher.estimation.models.priors import GUESS_SIGMA, LensPrior
from stitcher.geometry.matches import Matches
from stitcher.geometry.transfer import Transfer
from stitcher.matching.two_view import TwoViewGeometry
from tests.scenes import cameras_at


def test_a_link_too_weak_to_show_a_zoom_does_not_overrule_those_that_show_it():
    usual = cameras_at([(-10, 0), (0, 0), (10, 0)], size=(320, 240))
    cameras = [*usual[:2], usual[2].with_focal(1.15 * usual[2].focal)]

    def link(a, b, side):
        first, second = cameras[a], cameras[b]
        b_from_a = second.homography_from(first, second.world_from_camera.T @ first.world_from_camera)
        transfer, pixels = (
            Transfer.by_homography(b_from_a / np.cbrt(np.linalg.det(b_from_a))),
            first.grid(side),
        )
        inliers = Matches(pixels, transfer.forward(pixels), np.ones((len(pixels), 2)))
        return TwoViewGeometry(transfer, inliers, len(pixels))

    priors = {view: LensPrior(camera, "one lens", GUESS_SIGMA) for view, camera in enumerate(usual)}
    zooms = relative_zooms(priors, {(0, 1): link(0, 1, 10), (1, 2): link(1, 2, 10), (0, 2): link(0, 2, 3)})
    assert zooms == pytest.approx({0: 1, 1: 1, 2: 1.15}, abs=0.01)
