from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quasar
from quasar._problem import Problem
from quasar._sdp.certify import certify
from quasar._sdp.dual import Dual
from quasar._sdp.optimise import optimise
from quasar._sdp.reference import solve_with_clarabel
from tests.solver.problems import brute_force, cost_of, degrees_between, in_view, on_sphere

LOOSE = on_sphere(10, 1, sigma=0.15, seed=46)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_three_methods_agree(seed):
    matches, _ = on_sphere(7, 0.4, seed=seed)
    auto, sdp, clarabel = (quasar.solve(*matches, method) for method in ("auto", "sdp", "clarabel"))
    for solution in (sdp, clarabel):
        assert solution.certified and solution.unique
        assert quasar.verify(*matches, solution)
        assert solution.cost == pytest.approx(auto.cost)
        assert np.allclose(solution.rotation, auto.rotation)


def test_clarabel_certifies_at_a_bound_of_a_few_pixels():
    matches, _ = in_view(8, 0.25, sigma=0.0005, bound=0.002)
    assert quasar.verify(*matches, quasar.solve(*matches, "clarabel"))


def test_sdp_certifies_the_papers_hardest_case():
    matches, truth = on_sphere(100, 0.95)
    solution = quasar.solve(*matches, "sdp", max_work=60)
    assert solution.certified and quasar.verify(*matches, solution)
    assert degrees_between(solution.rotation, truth) < 2


def test_a_loose_relaxation_is_not_certified_and_has_clarabels_value():
    solution, relaxation = quasar.solve(*LOOSE, "sdp"), quasar.relax(*LOOSE)
    assert not solution.certified and not quasar.verify(*LOOSE, solution)
    assert solution.lower_bound < brute_force(*LOOSE) - 1e-3

    dual = Dual.around(Problem.from_input(*LOOSE), np.eye(3))
    multipliers, z = solve_with_clarabel(dual, 100)
    value = dual.best_bound(multipliers, np.inf)[0]
    assert solution.lower_bound == pytest.approx(value, rel=1e-4)
    assert relaxation.lower_bound == pytest.approx(value, rel=1e-4)
    assert relaxation.stable_rank == pytest.approx((np.linalg.norm(z) / np.linalg.norm(z, 2)) ** 2, rel=0.02)
    assert relaxation.rank > 1
    assert relaxation.cost == pytest.approx(cost_of(relaxation.rotation, *LOOSE))
    assert relaxation.relative_gap == pytest.approx(1 - relaxation.lower_bound / relaxation.cost)


def test_the_relaxation_finds_the_optimum_without_a_guess():
    matches, _ = on_sphere(8, 0.4)
    dual = Dual.around(Problem.from_input(*matches), np.eye(3))
    multipliers, _ = optimise(dual, np.zeros(8, bool), 3000)
    assert dual.best_bound(multipliers, np.inf)[0] == pytest.approx(brute_force(*matches), rel=1e-6)


@pytest.mark.parametrize(("outliers", "redundant"), [(0, False), (0, True), (0.8, True)])
def test_tight_relaxations_have_rank_one(outliers, redundant):
    matches, truth = on_sphere(20, outliers, sigma=0)
    relaxation = quasar.relax(*matches, redundant=redundant)
    assert (relaxation.rank, relaxation.stable_rank) == (1, 1)
    assert relaxation.relative_gap < 1e-8
    assert degrees_between(relaxation.rotation, truth) < 1e-6


def test_the_naive_relaxation_breaks_down_with_outliers():
    relaxation = quasar.relax(*on_sphere(20, 0.8, sigma=0)[0], redundant=False)
    assert relaxation.rank > 1 and relaxation.stable_rank > 1.2
    assert relaxation.lower_bound < 0.9 * 16


class TestVerify:
    matches = on_sphere(12, 0.5)[0]

    @pytest.fixture
    def solution(self):
        solution = quasar.solve(*self.matches, "sdp")
        assert quasar.verify(*self.matches, solution)
        return solution

    @pytest.mark.parametrize(
        "tamper",
        [
            lambda m: m * 1.01,
            lambda m: -m,
            lambda m: 0 * m,
            lambda m: m * np.nan,
            lambda m: m[:-4, :-4],
            lambda m: m + 1e6 * np.eye(len(m)),
            lambda m: m + 1e-3 * np.eye(len(m), k=5),
            lambda m: m + 1e-3 * (np.eye(len(m), k=4) + np.eye(len(m), k=-4)),
            lambda m: None,
        ],
    )
    def test_a_tampered_certificate_fails(self, solution, tamper):
        assert not quasar.verify(*self.matches, replace(solution, certificate=tamper(solution.certificate)))

    def test_false_figures_fail(self, solution):
        assert not quasar.verify(*self.matches, replace(solution, cost=solution.cost - 0.01))
        assert not quasar.verify(*self.matches, replace(solution, lower_bound=solution.cost + 0.01))

    @pytest.mark.parametrize("change", [Rotation.from_rotvec([1e-3, 0, 0]).as_matrix(), 1.0001 * np.eye(3)])
    def test_another_matrix_fails(self, solution, change):
        rotation = change @ solution.rotation
        moved = replace(solution, rotation=rotation, cost=cost_of(rotation, *self.matches))
        assert not quasar.verify(*self.matches, moved)

    def test_other_matches_fail(self, solution):
        assert not quasar.verify(*on_sphere(12, 0.5, seed=1)[0], solution)

    def test_a_second_best_rotation_has_no_certificate(self):
        (a, b, bound), _ = on_sphere(11, 0)
        rival = Rotation.from_rotvec([0, 1, 0]).as_matrix()
        b[:5] = a[:5] @ rival.T
        # Without the best rotation's matches the rival is the optimum, at the very same cost.
        without = np.vstack([b[:5], 3 * b[5:]])
        second = quasar.solve(a, without, bound, "sdp")
        assert quasar.verify(a, without, bound, second)
        assert second.cost == pytest.approx(cost_of(second.rotation, a, b, bound))
        assert not quasar.verify(a, b, bound, second)

        dual = Dual.around(Problem.from_input(a, b, bound), second.rotation)
        assert certify(dual, second.inliers, 1e-6, 200)[0] is None
