"""Problems published with QUASAR and TEASER++, and their known answers."""

import numpy as np
import pytest

import quasar

TEASER_BOUND = 0.04594291399787397
KNOWN = {
    "lunchroom_67_1": (0.001**0.5, 13.394353, 58),
    "teaser_10": (TEASER_BOUND, 2.244957, 9),
    "teaser_100": (TEASER_BOUND, 22.998766, 90),
    "teaser_49": (0.2, 26.717161, 39),
}
AUTHORS_ROTATION = [
    [0.867135471, 0.034428651, -0.496881014],
    [-0.031602359, 0.999401104, 0.014096947],
    [0.497068773, 0.003478650, 0.867704174],
]


def load(shared_data, name):
    table = np.loadtxt(shared_data / "vectors" / f"{name}.csv", delimiter=",", skiprows=1)
    return table[:, :3], table[:, 3:], KNOWN[name][0]


@pytest.mark.parametrize(
    ("name", "method"), [*((name, "auto") for name in KNOWN), *((name, "sdp") for name in list(KNOWN)[:3])]
)
def test_known_optima_are_certified(shared_data, name, method):
    matches, (_, cost, inliers) = load(shared_data, name), KNOWN[name]
    solution = quasar.solve(*matches, method)
    assert solution.certified and solution.unique
    assert solution.cost == pytest.approx(cost, abs=1e-6)
    assert solution.inliers.sum() == inliers
    assert quasar.verify(*matches, solution)
    if name == "lunchroom_67_1":
        assert np.allclose(solution.rotation, AUTHORS_ROTATION, atol=1e-6)


def test_sdp_reports_the_gap_where_it_is_loose(shared_data):
    solution = quasar.solve(*load(shared_data, "teaser_49"), "sdp", max_work=200)
    assert not solution.certified
    assert 26 < solution.lower_bound < 26.717161
