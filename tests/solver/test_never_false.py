"""No method's bound is above the brute-force optimum, and no wrong rotation is certified."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasar
from quasar._problem import Problem
from quasar._search import search
from tests.solver.problems import awkward, brute_force, cost_of, in_view

seeds = st.integers(0, 2**32)


def assert_honest(solution, matches):
    optimum = brute_force(*matches)
    assert solution.cost == pytest.approx(cost_of(solution.rotation, *matches), rel=1e-9, abs=1e-9)
    assert solution.lower_bound <= optimum + 1e-12
    assert solution.gap == (solution.cost - solution.lower_bound) / max(solution.cost, 1)
    assert solution.certified == (solution.gap <= 1e-6)
    if solution.certified:
        assert quasar.verify(*matches, solution)


@settings(max_examples=120)
@given(seeds, st.integers(1, 11))
def test_auto_certifies_the_optimum(seed, count):
    matches = awkward(seed, count)
    solution = quasar.solve(*matches)
    assert_honest(solution, matches)
    assert solution.certified


@settings(max_examples=60)
@given(seeds, st.integers(3, 11), st.sampled_from([2, 5, 8, 1000]))
def test_search_from_a_bad_candidate_is_honest_wherever_it_stops(seed, count, steps):
    matches = awkward(seed, count)
    problem = Problem.from_input(*matches)
    solution = search(problem, problem.evaluate(np.eye(3)), steps)
    assert_honest(solution, matches)
    assert solution.certified or steps < 1000


@settings(max_examples=30)
@given(seeds, st.sampled_from([3e-4, 3e-3, 3e-2]), st.sampled_from([(10, 10), (100, 100), (2, 60)]))
def test_auto_with_many_residuals_near_the_bound(seed, bound, degrees):
    matches, _ = in_view(12, 0.1, sigma=0.55 * bound, bound=bound, degrees=degrees, seed=seed)
    solution = quasar.solve(*matches)
    assert_honest(solution, matches)
    assert solution.certified


@settings(max_examples=60)
@given(seeds, st.integers(1, 9), st.sampled_from([1, 10, 100]))
def test_sdp_is_honest_and_verify_agrees(seed, count, steps):
    matches = awkward(seed, count)
    solution = quasar.solve(*matches, "sdp", max_work=steps)
    assert_honest(solution, matches)
    if quasar.verify(*matches, solution):
        assert solution.cost <= brute_force(*matches) + 1e-6 * max(solution.cost, 1)


@settings(max_examples=8)
@given(seeds, st.integers(1, 3))
def test_clarabel_is_honest(seed, count):
    matches = awkward(seed, count)
    assert_honest(quasar.solve(*matches, "clarabel"), matches)


@pytest.mark.parametrize("method", ["auto", "sdp"])
@pytest.mark.parametrize("bound", [1e-4, 1e-5, 1e-7, 1e-10, 1e-14])
def test_bounds_survive_rounding_at_tiny_noise_bounds(method, bound):
    matches, _ = in_view(10, 0.2, sigma=bound / 4, bound=bound)
    solution = quasar.solve(*matches, method, max_work=60)
    assert solution.lower_bound <= brute_force(*matches)
    if (
        bound >= 1e-10
    ):  # below that, whether a fit to a few matches reaches the rest is up to the BLAS's rounding
        assert solution.inliers[2:].all()
    if bound >= {"auto": 1e-7, "sdp": 1e-4}[method]:
        assert solution.certified
    if bound <= 1e-10:
        assert not solution.certified
