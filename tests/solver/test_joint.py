"""Many rotations at once, and the proof that they are the best."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import quasar
from tests.solver.problems import degrees_between, unit


def mosaic(rows, columns, *, step=0.3, sigma=3e-4, ring=False, seed=0, each=12):
    """Cameras on a grid, `step` radians apart: (pairs, a, b, weights), and the true rotations."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(rows * columns), columns)
    truth = Rotation.from_euler("YX", np.column_stack([column, row - rows / 2]) * step).as_matrix()
    links = [(k, k + 1) for k in np.flatnonzero(column < columns - 1)]
    links += [(k + columns, k) for k in np.flatnonzero(row < rows - 1)] + [(columns - 1, 0)] * ring
    pairs = np.repeat(links, each, axis=0)
    world = unit(truth[pairs, :, 2].mean(axis=1) + rng.normal(0, step / 4, (len(pairs), 3)))
    a, b = np.einsum("keji,kj->eki", truth[pairs], world) + rng.normal(0, sigma, (2, len(pairs), 3))
    return (pairs, unit(a), unit(b), rng.uniform(0.1, 1, len(pairs))), truth


def shaken(rotations, angle, seed=0):
    turns = np.random.default_rng(seed).normal(0, angle, (len(rotations), 3))
    return Rotation.from_rotvec(turns).as_matrix() @ rotations


def residuals(rotations, pairs, a, b, weights):
    world = np.einsum("keij,eki->ekj", rotations[pairs].mT, np.array([a, b]))
    return (np.sqrt(weights)[:, None] * (world[0] - world[1])).ravel()


def cost_of(rotations, matches):
    return np.sum(residuals(rotations, *matches) ** 2)


def local_minimum(start, matches):
    """By SciPy's own descent."""

    def turned(turns):
        return Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix() @ start

    found = least_squares(
        lambda turns: residuals(turned(turns), *matches), np.zeros(3 * len(start)), gtol=1e-12
    )
    return turned(found.x)


@pytest.mark.parametrize(
    ("rows", "columns", "step", "sigma"),
    [(1, 2, 0.3, 3e-4), (3, 5, 0.3, 1e-2), (3, 5, 0.3, 0), (25, 40, 0.01, 1e-5), (1, 1000, 0.005, 1e-6)],
)
def test_the_optimum_is_found_and_certified(rows, columns, step, sigma):
    matches, truth = mosaic(rows, columns, step=step, sigma=sigma)
    found = quasar.solve_rotations(*matches, shaken(truth, step / 30))
    assert found.certified
    assert found.cost == pytest.approx(cost_of(found.rotations, matches), rel=1e-9, abs=1e-20)
    assert found.cost <= cost_of(truth, matches) + 1e-20
    turn = Rotation.from_rotvec([0.3, -2, 1]).as_matrix()
    assert quasar.verify_rotations(*matches, turn @ found.rotations)
    assert not quasar.verify_rotations(*matches, shaken(found.rotations, sigma / 30 or 1e-8))


def test_it_agrees_with_a_general_optimiser():
    matches, truth = mosaic(2, 3, sigma=0.01)
    ours, theirs = quasar.solve_rotations(*matches, truth).rotations, local_minimum(truth, matches)
    assert np.allclose(ours[0], truth[0], atol=1e-14)
    assert max(map(degrees_between, ours[0].T @ ours, theirs[0].T @ theirs)) < 1e-4


def test_a_ring_that_is_wound_once_too_few_is_a_local_minimum_and_is_not_certified():
    count = 12
    pairs = np.repeat([(k, (k + 1) % count) for k in range(count)], 3, axis=0)
    truth = Rotation.from_euler("y", np.arange(count)[:, None] * 2 * np.pi / count).as_matrix()
    world = np.tile(np.eye(3), (count, 1))
    matches = pairs, *np.einsum("keji,kj->eki", truth[pairs], world), np.ones(len(pairs))
    stuck = quasar.solve_rotations(*matches, [np.eye(3)] * count)
    assert stuck.cost > 1 and not stuck.certified
    assert quasar.solve_rotations(*matches, shaken(truth, 0.1)).certified


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([0.01, 0.3, 1, 3]))
def test_no_other_start_beats_certified_rotations(seed, sigma):
    matches, truth = mosaic(2, 2, sigma=sigma, ring=True, seed=seed, each=2)
    found = [quasar.solve_rotations(*matches, shaken(truth, 2, seed + start)) for start in range(4)]
    least = min(cost_of(one.rotations, matches) for one in found)
    assert all(one.cost <= least * (1 + 1e-6) for one in found if one.certified)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_units_do_not_matter(scale):
    (pairs, a, b, weights), truth = mosaic(2, 3)
    assert quasar.solve_rotations(pairs, a, b, weights * scale, truth).certified
    assert not quasar.verify_rotations(pairs, a * scale, b * scale, weights, truth)


def test_separate_groups_and_a_rotation_without_matches():
    (pairs, a, b, weights), truth = mosaic(1, 3)
    twice = np.vstack([pairs, pairs + 4]), np.vstack([a, a]), np.vstack([b, b]), np.tile(weights, 2)
    found = quasar.solve_rotations(*twice, [*truth, np.eye(3), *truth])
    assert found.certified
    assert not quasar.verify_rotations(*twice, [*found.rotations[:4], *truth])


@pytest.mark.parametrize(
    ("place", "spoil", "message"),
    [
        (0, lambda pairs: pairs - 1, "whole numbers from 0 to 5"),
        (0, lambda pairs: pairs + 0.5, "whole numbers"),
        (0, lambda pairs: pairs * 0, "two different"),
        (1, lambda a: a[1:], "shapes"),
        (2, lambda b: b * np.nan, "finite"),
        (3, lambda weights: -weights, "negative"),
        (4, lambda rotations: -rotations, "rotation matrices"),
        (4, lambda rotations: rotations * 0.99, "rotation matrices"),
        (4, lambda rotations: rotations[0], "shape"),
    ],
)
def test_bad_input_is_refused_and_never_verifies(place, spoil, message):
    matches, truth = mosaic(2, 3)
    arguments = [*matches, quasar.solve_rotations(*matches, truth).rotations]
    arguments[place] = spoil(arguments[place])
    with pytest.raises(ValueError, match=message):
        quasar.solve_rotations(*arguments)
    assert not quasar.verify_rotations(*arguments)
