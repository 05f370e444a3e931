"""Exact matches between known cameras, for tests of geometry that need no pictures."""

import numpy as np

from stitcher.estimation.models.observations import Link, Observations
from stitcher.estimation.models.priors import GUESS_SIGMA, Intrinsics, LensPrior
from stitcher.estimation.models.rotation import RotationModel
from stitcher.geometry.matches import Matches
from stitcher.geometry.transfer import Transfer


def true_links(cameras, noise=0.0):
    random, links = np.random.default_rng(0), {}
    for j, b in enumerate(cameras):
        for i, a in enumerate(cameras[:j]):
            in_a = a.grid(16)
            in_b = Transfer.between(a, b).forward(in_a) + random.normal(0, noise, in_a.shape)
            matches = Matches(in_a, in_b, np.ones_like(in_a))[b.contains(in_b)]
            if len(matches) >= 20:
                links[i, j] = Link(matches, len(matches), b.world_from_camera.T @ a.world_from_camera)
    return links


def lenses_of(cameras, sigma=GUESS_SIGMA, **more):
    """One intrinsics group, which starts at these cameras."""
    return {
        i: Intrinsics(LensPrior(camera, "one", sigma, **more), camera) for i, camera in enumerate(cameras)
    }


def jacobian_error(model, links):
    """The largest relative difference between the model's derivatives and central differences."""
    observations = Observations.of(links, model.cameras(), 50)
    analytic, worst = model.reproject(observations).jacobian(), 0
    count = model.values.shape[1]
    # A rotation model holds its first camera still.
    for row, column in np.ndindex(2, count):
        if isinstance(model, RotationModel) and row == 0 and column < 3:
            continue
        step = np.zeros((2, count))
        step[row, column] = 1e-6
        expected = analytic[..., row * count + column]
        if column == 8:  # the distortion that all of a flat scene's photos share
            step[:, column], expected = 1e-6, analytic[..., 8] + analytic[..., 17]
        ahead, behind = (model.stepped(s).reproject(observations).residuals for s in (step, -step))
        worst = max(worst, np.abs((ahead - behind) / 2e-6 - expected).max() / np.abs(expected).max())
    return worst
