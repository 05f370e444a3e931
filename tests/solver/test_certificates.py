"""`verify` accepts what "auto" certifies, and no change to anything makes it accept a worse rotation."""

import ast
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import quasar
from quasar._check import boxes
from quasar._check.claim import Claim, UnprovedError
from tests.solver.audit import audit, slightly_worse
from tests.solver.problems import Matches, awkward, brute_force, cost_of, in_view, unit

seeds = st.integers(0, 2**32)
KINDS = {
    "ellipsoids": in_view(60, 0.2)[0],
    "boxes": in_view(30, 0.6)[0],
    "relaxation": in_view(30, 0.6, sigma=0.002, seed=1)[0],
    "cliques": in_view(30, 0.85)[0],
    "constant": Matches(np.eye(3), 3 * np.eye(3), 0.1),
}


@cache
def solved(kind):
    return quasar.solve(*KINDS[kind])


def tampered(solution, **changes):
    return replace(solution, certificate=replace(solution.certificate, **changes))


@cache
def rivals(inliers, angle):
    """Matches whose best rotation has one more inlier than a rival, and the rival's proof without those."""
    (a, b, bound), _ = in_view(2 * inliers + 1, 0, sigma=0.0005, seed=inliers)
    b[inliers:] = b[inliers:] @ Rotation.from_rotvec(angle * unit(np.array([1, 2, 3]))).as_matrix().T
    without = np.vstack([b[:inliers], 3 * b[inliers:]])
    second = quasar.solve(a, without, bound)
    assert quasar.verify(a, without, bound, second)
    assert second.cost == pytest.approx(cost_of(second.rotation, a, b, bound))
    return Matches(a, b, bound), second


def spoil(array, rng):
    """Change, drop or repeat some entries."""
    array, place = np.array(array), rng.integers(max(np.size(array), 1), size=rng.integers(1, 4))
    if array.size == 0 or rng.random() < 0.3:
        return array[rng.integers(len(array), size=rng.integers(len(array) + 2))] if len(array) else array
    if array.dtype.kind == "i":
        array.flat[place] = rng.choice([-1, 0, 1, 2, 7, 10**6, array.flat[place[0]] + 1])
    else:
        array.flat[place] *= rng.choice([0, -1, 1e-9, 0.5, 1 + 1e-9, 2, 1e9, np.nan])
    return array


def spoiled(certificate, rng):
    name = rng.choice(["kind", "axes", "radii", "batches", "members", "relaxations"])
    if name == "kind":
        return replace(certificate, kind="boxes" if certificate.kind == "cliques" else "cliques")
    if name != "relaxations":
        return replace(certificate, **{name: spoil(getattr(certificate, name), rng)})
    part = rng.choice(quasar.Multipliers._fields)
    changed = (one._replace(**{part: spoil(getattr(one, part), rng)}) for one in certificate.relaxations)
    return replace(certificate, relaxations=tuple(changed))


def test_seeded_problems_are_certified_truly_and_verify():
    results = [audit(seed) for seed in range(300)]
    assert [(seed, result.faults) for seed, result in enumerate(results) if result.faults] == []
    assert all(result.certified for result in results)
    assert len({result.kind for result in results}) >= 3


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_proof_verifies(kind):
    certificate = solved(kind).certificate
    assert (len(certificate.radii) > 0) == (kind == "ellipsoids")
    assert (len(certificate.relaxations) > 0) == (kind == "relaxation")
    assert (certificate.kind == "cliques") == (kind in ("cliques", "constant"))
    assert quasar.verify(*KINDS[kind], solved(kind))


@pytest.mark.parametrize("kind", ["ellipsoids", "boxes", "relaxation", "cliques"])
def test_a_rotation_that_is_millionths_worse_fails_as_does_too_little_work(kind):
    assert not quasar.verify(*KINDS[kind], slightly_worse(solved(kind), KINDS[kind], 0))
    assert not quasar.verify(*KINDS[kind], solved(kind), max_work=100)


@pytest.mark.parametrize(
    ("kind", "name", "change"),
    [
        ("ellipsoids", "radii", lambda radii: radii[2:]),
        ("ellipsoids", "radii", lambda radii: radii[[0, -1]]),
        ("ellipsoids", "radii", lambda radii: radii[:0]),
        ("ellipsoids", "radii", lambda radii: radii * np.nan),
        ("boxes", "axes", lambda axes: axes * 1.001),
        ("boxes", "axes", lambda axes: axes * np.array([1, -1])[:, None, None]),
        ("boxes", "batches", lambda batches: batches[:1]),
        ("boxes", "batches", lambda batches: batches[:0]),
        ("boxes", "batches", lambda batches: batches * [1, 1, 0, 1, 1, 1]),
        ("boxes", "batches", lambda batches: batches * [1, 1, 10**9, 10**9, 1, 1]),
        ("boxes", "members", lambda members: members * 0),
        ("boxes", "kind", lambda _: "trust me"),
        ("relaxation", "relaxations", lambda _: ()),
        ("relaxation", "relaxations", lambda all_: [one._replace(matrix=-one.matrix) for one in all_]),
    ],
)
def test_each_part_of_a_certificate_is_needed(kind, name, change):
    changed = change(getattr(solved(kind).certificate, name))
    assert not quasar.verify(*KINDS[kind], tampered(solved(kind), **{name: changed}))


@settings(max_examples=120)
@given(seeds, st.sampled_from([3, 8, 20]), st.sampled_from([0.03, 1, np.pi]), st.sampled_from([None, *KINDS]))
def test_no_certificate_proves_a_second_best_rotation(seed, inliers, angle, donor):
    matches, second = rivals(inliers, angle)
    assert second.cost > quasar.solve(*matches).cost + 0.1
    certificate = (solved(donor) if donor else second).certificate
    if seed % 4:
        certificate = spoiled(certificate, np.random.default_rng(seed))
    assert not quasar.verify(*matches, replace(second, certificate=certificate))


@settings(max_examples=150)
@given(seeds, st.sampled_from(["rotation", "a", "b", "bound"]), st.floats(-4, 1), st.booleans())
def test_after_any_change_only_an_optimal_rotation_verifies(seed, what, log_size, spoil_certificate):
    rng = np.random.default_rng(seed)
    matches = awkward(seed, 9) if seed % 2 else in_view(9, 0.1, sigma=0.002, seed=seed)[0]
    solution, size = quasar.solve(*matches), 10**log_size * np.mean(matches.bound)
    rotation, certificate = solution.rotation, solution.certificate
    if what == "rotation":
        rotation = Rotation.from_rotvec(rng.normal(0, size, 3)).as_matrix() @ rotation
    elif what == "bound":
        matches = matches._replace(bound=matches.bound * np.exp(rng.normal(0, 10**log_size / 5, 9)))
    else:
        getattr(matches, what)[rng.integers(9)] += rng.normal(0, size, 3)
    cost = cost_of(rotation, *matches)
    certificate = spoiled(certificate, rng) if spoil_certificate else certificate
    forged = replace(solution, rotation=rotation, cost=cost, lower_bound=0, certificate=certificate)
    if quasar.verify(*matches, forged):
        assert cost <= brute_force(*matches) + 1e-6 * max(cost, 1)


@settings(max_examples=80)
@given(seeds, st.floats(-3.5, 0))
def test_the_checker_closes_no_box_that_holds_a_rotation_below_the_level(seed, log_size):
    rng = np.random.default_rng(seed)
    a, b, bound = awkward(seed, 12)
    a, b = a / np.reshape(bound, (-1, 1)), b / np.reshape(bound, (-1, 1))
    # A box on any face, placed so that the best rotation is in it or near it.
    face, centre, half = rng.integers(4), rng.uniform(-1, 1, 3), 10**log_size * rng.choice([1, 0.1], 3)
    points = centre + half * np.clip(rng.uniform(-2, 2, (200, 3)), -1, 1)
    near = centre + half * rng.uniform(-2, 2, 3)
    on_face = Rotation.from_quat(np.eye(4)[face - 1])
    inside = on_face * Rotation.from_quat(np.column_stack([points, np.ones(200)]))
    b = b @ quasar.solve(a, b, 1).rotation @ (on_face * Rotation.from_quat([*near, 1])).as_matrix().T
    least = np.minimum(((b - a @ inside.as_matrix().mT) ** 2).sum(axis=2), 1).sum(axis=1).min()
    box = boxes._Boxes(np.array([face]), (centre - half)[None], (centre + half)[None])
    with pytest.raises(UnprovedError):
        boxes._close(Claim.of(a, b, least + 1e-8), box, None, 1, boxes.Budget(10**9))


def claimed(rotation, matches, **parts):
    """A made-up proof for a rotation."""
    certificate = quasar.Certificate("boxes", np.array([np.eye(3), rotation]), **parts)
    cost = cost_of(rotation, *matches)
    return replace(solved("boxes"), rotation=rotation, cost=cost, lower_bound=0, certificate=certificate)


def test_ellipsoids_centred_beside_the_optimum_do_not_shut_it_out():
    matches, best = KINDS["ellipsoids"], solved("ellipsoids")
    radii = np.outer(0.01 * 0.6 ** np.arange(9), [1, 1, 2.5])
    parts = {"radii": radii, "batches": np.array([[-1, 0, 1, 1, 1, -1]])}
    assert quasar.verify(*matches, claimed(best.rotation, matches, **parts))
    radii[-1] = 1e-5
    beside = best.rotation @ Rotation.from_rotvec([1e-4, 0, 0]).as_matrix()
    assert not quasar.verify(*matches, claimed(beside, matches, **parts))


@pytest.mark.parametrize(
    ("bound", "parts"),
    [
        (1e-3, {"radii": np.full((1, 3), 0.01), "batches": np.array([[-1, 0, 9, 9, 9, -1]])}),
        (
            0.3,
            {
                "batches": np.array([[-1, 0, 9, 9, 9, 0]]),
                "relaxations": (quasar.Multipliers(np.eye(3), np.empty(0, int), np.zeros((4, 4))),),
            },
        ),
    ],
)
def test_a_turn_that_keeps_every_inlier_and_gains_one_is_not_overlooked(bound, parts):
    a = np.eye(3)[[2, 2, 2, 2, 0]]
    matches = Matches(a, a @ Rotation.from_rotvec([0, 0, 1]).as_matrix().T, bound)
    assert not quasar.verify(*matches, claimed(np.eye(3), matches, **parts))


def test_an_unfinished_search_has_no_certificate():
    matches, _ = in_view(300, 0.5)
    stopped = quasar.solve(*matches, max_work=2)
    assert stopped.certificate is None and not quasar.verify(*matches, stopped)


def test_a_certificate_that_grows_too_large_is_dropped_and_the_solution_says_so(monkeypatch):
    monkeypatch.setattr("quasar._record.MAX_CERTIFICATE_WORK", 10_000)
    solution = quasar.solve(*KINDS["boxes"])
    assert solution.certified and solution.certificate is None
    assert solution.proof.endswith("its certificate was too large to keep")


def test_the_checkers_import_nothing_from_the_solver():
    for path in Path(boxes.__file__).parent.glob("*.py"):
        statements = ast.parse(path.read_text()).body  # Imports for annotations alone are nested.
        names = {statement.module for statement in statements if isinstance(statement, ast.ImportFrom)}
        assert all(name.startswith("quasar._check.") for name in names if name.startswith("quasar"))
