"""Rotation averaging: one orientation for each photo from the rotations of pairs."""

from collections.abc import Mapping

import numpy as np

from stitcher.geometry import rotations
from stitcher.geometry.graph import Edge, Graph


def average_rotations(count: int, b_from_a: Mapping[Edge, np.ndarray]) -> np.ndarray:
    """world_from_camera (count, 3, 3) for a connected graph, with photo 0 as the world.

    Rotations are chained along a spanning tree, and then corrected by reweighted least squares in the
    tangent space (Chatterjee and Govindu, 2013). That spreads a ring's misclosure over all its links.
    """
    world = np.tile(np.eye(3), (count, 1, 1))
    for parent, child in Graph(count, b_from_a).walk(0):
        step = b_from_a[parent, child].T if (parent, child) in b_from_a else b_from_a[child, parent]
        world[child] = world[parent] @ step

    a, b = np.array(list(b_from_a)).T
    measured = np.array(list(b_from_a.values()))
    weights = np.ones(len(a))
    for iteration in range(4):
        # Turning each camera by a small w in the world frame changes a link's error by w_b - w_a.
        errors = np.array([rotations.to_vector(error) for error in world[b] @ measured @ world[a].mT])
        if iteration:
            sizes = np.linalg.norm(errors, axis=1)
            weights = 1 / np.hypot(1, sizes / (2 * np.median(sizes) + 1e-4))
        laplacian, pull = np.zeros((count, count)), np.zeros((count, 3))
        for this, other, sign in ((a, b, 1), (b, a, -1)):
            np.add.at(laplacian, (this, this), weights)
            np.add.at(laplacian, (this, other), -weights)
            np.add.at(pull, this, sign * weights[:, None] * errors)
        turns = np.linalg.solve(laplacian[1:, 1:], pull[1:])
        world[1:] = np.array([rotations.from_vector(turn) for turn in turns]) @ world[1:]
    return world
