import json

import numpy as np
import pytest

from tests.scenes import rotation
from tests.solver.problems import in_view

TRUE = rotation(30, 20, 10)


@pytest.fixture
def pairs(tmp_path):
    """Twelve matches, of which the fourth and fifth are wrong."""
    a = np.random.default_rng(0).normal(size=(12, 3))
    b = a @ TRUE.T
    b[3:5] *= -1
    np.savetxt(path := tmp_path / "pairs.csv", np.hstack([a, b]), delimiter=",", header="ax,ay,az,bx,by,bz")
    return path


@pytest.mark.parametrize(
    "flags", [["--noise-bound", 0.05], ["--sigma", 0.01], ["--sigma", 0.01, "--solver", "sdp"]]
)
def test_json(command, pairs, flags):
    answer = json.loads(command("solve", pairs, "--json", *flags).out)
    assert np.array(answer["rotation"]) == pytest.approx(TRUE)
    assert answer["inliers"] == [index not in {3, 4} for index in range(12)]
    assert answer["cost"] == pytest.approx(2) and answer["certified"] is True


def test_text(command, pairs):
    out = command("solve", pairs, "--noise-bound", 0.05).out
    assert "Inliers: 10 of 12, counted from 1: 1-3, 6-12" in out
    assert f"{TRUE[0, 1]:.9f}" in out and "Certified" in out


def test_parallel_vectors_are_said_not_to_fix_the_rotation(command, tmp_path):
    (path := tmp_path / "pairs.csv").write_text("ax,ay,az,bx,by,bz,bound\n1,0,0,0,1,0,0.1\n2,0,0,0,2,0,0.1\n")
    assert "not known to be unique" in command("solve", path).out


@pytest.mark.parametrize(
    "flags", [[], ["--noise-bound", 0], ["--sigma", -1], ["--sigma", 1, "--noise-bound", 1]]
)
def test_a_missing_or_impossible_bound(command, pairs, flags):
    done = command("solve", pairs, *flags)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("solver", ["auto", "sdp"])
def test_its_saved_proof_verifies(command, pairs, tmp_path, solver):
    proofs = tmp_path / "proof.npz"
    assert command("solve", pairs, "--sigma", 0.01, "--solver", solver, "--save-proofs", proofs).status == 0
    done = command("verify", proofs)
    assert done.status == 0
    assert done.out.startswith("verified  pairs.csv: no rotation fits its 12 matches better (cost 2.0000)")


@pytest.mark.parametrize("name", ["pairs.csv", "absent/proof.npz"])
def test_a_bad_name_for_the_proof_is_refused_first(command, pairs, tmp_path, name):
    done = command("solve", pairs, "--sigma", 0.01, "--save-proofs", tmp_path / name)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("outliers", "bound", "warned"),
    [(0.3, 1e-5, True), (0.3, 2e-4, True), (0.3, 1e-3, True), (0.3, 0.005, False), (0.95, 0.005, False)],
)
def test_a_bound_far_below_the_noise_is_pointed_out(command, tmp_path, outliers, bound, warned):
    (a, b, _), _ = in_view(200, outliers, sigma=0.001)
    np.savetxt(path := tmp_path / "pairs.csv", np.hstack([a, b]), delimiter=",", header="ax,ay,az,bx,by,bz")
    done = command("solve", path, "--noise-bound", bound, "--json")
    assert ("bound is probably too small" in done.err) == warned
    assert json.loads(done.out)["certified"]
