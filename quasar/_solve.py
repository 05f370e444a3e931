"""The entry points, which check their input and pick the method."""

from collections.abc import Mapping
from numbers import Integral
from types import MappingProxyType
from typing import Literal, get_args

from numpy.typing import ArrayLike

from quasar._candidate import find_candidate
from quasar._cliques import enumerate_cliques
from quasar._problem import Problem
from quasar._sdp.methods import Relaxation, measure, solve_clarabel, solve_sdp
from quasar._search import search
from quasar._solution import Solution

Method = Literal["auto", "sdp", "clarabel"]

MAX_MATCHES: Mapping[str, int] = MappingProxyType({"sdp": 120, "clarabel": 20})
"""The most matches that each method accepts. Time grows as N^3 with "sdp", and as N^6 with "clarabel"."""


def solve(
    a: ArrayLike,
    b: ArrayLike,
    noise_bound: ArrayLike,
    method: Method = "auto",
    *,
    max_work: int | None = None,
) -> Solution:
    """Find the rotation R that minimises the sum of min(|b_i - R a_i|^2 / noise_bound_i^2, 1), with a proof.

    Args:
        a, b: Matched vectors of any length, each of shape (N, 3).
        noise_bound: The largest |b - R a| of a right match, in the vectors' units: one number, or shape (N,).
        method: "auto" presolves by a search, proves the rest by QUASAR's relaxation, and searches on where
            that is loose. "sdp" is the relaxation alone, on all matches, and "clarabel" is the same through
            CVXPY. The last two accept up to `MAX_MATCHES`. Each gives a certificate for `verify`.
        max_work: The most steps to take: batches of boxes for "auto" (default 10,000), iterations for "sdp"
            (2,000 for few matches, down to 200) and "clarabel" (100). On reaching it, the result has the best
            rotation found and a valid lower bound.

    Raises:
        ValueError: For a wrong shape, a value that is not finite, a bound that is not positive, or more
            matches than the method accepts.
    """
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}, got {method!r}")
    if max_work is not None and not (isinstance(max_work, Integral) and max_work >= 1):
        raise ValueError(f"max_work must be a whole number of at least 1, got {max_work!r}")
    problem = _problem_for(method, a, b, noise_bound)
    steps = max_work or _default_work(method, problem)
    if method == "auto":
        candidate = find_candidate(problem)
        return enumerate_cliques(problem, candidate) or search(problem, candidate, steps)
    return solve_sdp(problem, steps) if method == "sdp" else solve_clarabel(problem, steps)


def relax(a: ArrayLike, b: ArrayLike, noise_bound: ArrayLike, redundant: bool = True) -> Relaxation:
    """Solve the relaxation on all matches and report how tight it is. The arguments are those of `solve`.

    With `redundant=False` it is the paper's naive relaxation, which lacks QUASAR's redundant constraints.
    """
    problem = _problem_for("sdp", a, b, noise_bound)
    return measure(problem, _default_work("sdp", problem), redundant=redundant)


def _default_work(method: Method, problem: Problem) -> int:
    if method == "sdp":
        return min(max(720_000 // len(problem) ** 2, 200), 2_000)
    return 10_000 if method == "auto" else 100


def _problem_for(method: Method, a: ArrayLike, b: ArrayLike, noise_bound: ArrayLike) -> Problem:
    problem = Problem.from_input(a, b, noise_bound)
    if len(problem) > MAX_MATCHES.get(method, len(problem)):
        raise ValueError(
            f"method {method!r} accepts at most {MAX_MATCHES[method]} matches, got {len(problem)}: "
            "use method 'auto', which accepts any number"
        )
    return problem
