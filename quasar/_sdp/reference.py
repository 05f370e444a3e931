"""The relaxation as the paper writes it, handed to a general solver: Clarabel, through CVXPY."""

import warnings
from importlib.util import find_spec

import numpy as np

from quasar._rotation import Floats
from quasar._sdp.dual import Dual, blocks, multipliers_of

# The cost is scaled down by bound^2, so Clarabel's default of 1e-8 is too coarse for a bound of a few pixels.
_TOLERANCES = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)


def check_clarabel() -> None:
    """Raise ValueError where it is not installed, as on platforms for which it has no wheel."""
    if not (find_spec("cvxpy") and find_spec("clarabel")):
        raise ValueError(
            "the solver clarabel needs CVXPY and Clarabel, which are left out where they have no wheel; "
            "use sdp or auto, or build them with: pip install cvxpy clarabel"
        )


def solve_with_clarabel(dual: Dual, max_steps: int) -> tuple[Floats, Floats]:
    """The multipliers, and the paper's matrix Z."""
    check_clarabel()
    import cvxpy as cp

    count = len(dual.forms)
    to_clones = clones(count)
    from_clones = np.linalg.inv(to_clones)
    cost = from_clones.T @ dual.matrix(np.zeros_like(to_clones), 0) @ from_clones
    # Clarabel fails on the cost as it stands, whose entries are of the order of 1 / bound^2.
    scale = max(float(abs(dual.forms).max()) / 4, 1)

    z = cp.Variable(cost.shape, symmetric=True)
    entries = cp.vec(z, order="C")
    place = blocks(np.arange(cost.size).reshape(cost.shape))
    each = np.arange(1, count + 1)
    upper, strictly_upper = np.triu_indices(4), np.triu_indices(4, 1)
    diagonal = place[each, each][:, *upper]
    first = np.broadcast_to(place[0, 0][upper], diagonal.shape)
    pairs = place[np.triu_indices(count + 1, 1)]
    semidefinite = z >> 0
    constraints = [
        semidefinite,
        cp.trace(z[:4, :4]) == 1,
        entries[diagonal.ravel()] == entries[first.ravel()],
        entries[pairs[:, *strictly_upper].ravel()] == entries[pairs[:, *strictly_upper[::-1]].ravel()],
    ]
    problem = cp.Problem(cp.Minimize(entries @ (cost.ravel() / scale)), constraints)
    try:
        with warnings.catch_warnings():
            # An inaccurate answer is no danger: the bound is proved afresh from its multipliers.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, max_iter=max_steps, **_TOLERANCES)
    except cp.SolverError as error:
        raise ValueError("Clarabel failed on these matches: use method='sdp' or 'auto'") from error
    return multipliers_of(scale * to_clones.T @ semidefinite.dual_value @ to_clones), z.value


def clones(count: int) -> Floats:
    """The matrix that turns (q, p_1, ...) into the paper's (q, q_1, ...), where q_i = 2 p_i - q."""
    change = 2 * np.eye(count + 1)
    change[:, 0] = -1
    change[0, 0] = 1
    return np.kron(change, np.eye(4)).astype(np.float64)
