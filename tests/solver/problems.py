"""Seeded problems with known answers, and a brute-force optimum that shares no code with the solver."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation


class Matches(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    bound: float | np.ndarray


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def on_sphere(count, outliers, sigma=0.01, seed=0):
    """The paper's protocol: the matches, and the true rotation. The first matches are the outliers."""
    rng = np.random.default_rng(seed)
    rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    a = unit(rng.normal(size=(count, 3)))
    b = a @ rotation.T + sigma * rng.normal(size=a.shape)
    wrong = round(count * outliers)
    b[:wrong] = unit(rng.normal(size=(wrong, 3)))
    return Matches(a, b, 4.5943 * (sigma or 0.01)), rotation


def in_view(count, outliers, sigma=0.001, bound=0.005, degrees=(50, 50), seed=0):
    """Bearings seen by a camera with this field of view: the matches, and the true rotation."""
    rng = np.random.default_rng(seed)
    half = np.tan(np.radians(degrees) / 2)

    def bearings(n):
        return unit(np.column_stack([rng.uniform(-half, half, (n, 2)), np.ones(n)]))

    rotation = Rotation.from_rotvec(rng.normal(size=3) * 0.3 * half.min()).as_matrix()
    a = bearings(count)
    b = unit(a @ rotation.T + sigma * rng.normal(size=a.shape))
    wrong = round(count * outliers)
    b[:wrong] = bearings(wrong)
    return Matches(a, b, bound), rotation


def awkward(seed, count):
    """A small problem that mixes lengths, bounds, noise levels, rival rotations, duplicates and zeros."""
    rng = np.random.default_rng(seed)
    a = unit(rng.normal(size=(count, 3)) * rng.choice([1, 1, 0.2, 0.02], 3) + [0, 0, rng.integers(2)])
    if rng.random() < 0.5:
        a *= rng.uniform(0.2, 3, (count, 1))
    bound = 10 ** rng.uniform(-3.5, 0.3) * (10 ** rng.uniform(-0.7, 0.7, count) if rng.random() < 0.5 else 1)
    rivals = Rotation.from_quat(rng.normal(size=(3, 4))).as_matrix()
    if rng.random() < 0.3:
        rivals[1] = Rotation.from_rotvec(rng.normal(size=3) * np.mean(bound)).as_matrix() @ rivals[0]
    group = rng.choice(4, count, p=rng.dirichlet([3, 2, 0.3, 1]))
    b = np.einsum("nij,nj->ni", rivals[group % 3], a)
    b += rng.normal(size=a.shape) * np.reshape(bound, (-1, 1)) * rng.choice([0, 0.1, 0.3, 0.6])
    stray = group == 3
    b[stray] = unit(rng.normal(size=b[stray].shape)) * np.linalg.norm(a[stray], axis=1, keepdims=True)
    if rng.random() < 0.2:
        a[-1], b[-1] = a[0], b[0]
    if rng.random() < 0.1:
        a[count // 2] = 0
    return Matches(a, b, bound)


def cost_of(rotation, a, b, bound):
    return np.minimum((np.linalg.norm(b - a @ rotation.T, axis=1) / bound) ** 2, 1).sum()


def best_rotations(subsets, a, b, bound):
    """The least squares rotation of each subset of the matches, a row of zeros and ones."""
    u, _, vt = np.linalg.svd(b.T * (subsets / np.square(bound))[:, None] @ a)
    u[:, :, 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    return u @ vt


def brute_force(a, b, bound):
    """The least cost, by fitting a rotation to every subset of the matches."""
    subsets = np.arange(2 ** len(a))[:, None] >> np.arange(len(a)) & 1
    residuals = np.linalg.norm(b - a @ best_rotations(subsets, a, b, bound).mT, axis=2) / bound
    return np.minimum(residuals**2, 1).sum(axis=1).min()


def degrees_between(first, second):
    return np.degrees(Rotation.from_matrix(first @ second.T).magnitude())
