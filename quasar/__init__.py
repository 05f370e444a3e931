"""Rotation search that withstands outliers and proves its answer optimal (QUASAR)."""

from quasar._certificate import Certificate, Multipliers
from quasar._check.joint import verify_rotations
from quasar._check.pair import verify
from quasar._joint import Rotations, solve_rotations
from quasar._noise import noise_bound
from quasar._sdp.methods import Relaxation
from quasar._solution import Solution
from quasar._solve import MAX_MATCHES, Method, relax, solve

__all__ = [
    "MAX_MATCHES",
    "Certificate",
    "Method",
    "Multipliers",
    "Relaxation",
    "Rotations",
    "Solution",
    "noise_bound",
    "relax",
    "solve",
    "solve_rotations",
    "verify",
    "verify_rotations",
]
