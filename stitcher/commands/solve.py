"""quasar-stitch solve"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import quasar
from stitcher.commands import flags
from stitcher.commands.console import print_json, say
from stitcher.formats.proofs import check_proofs_output, pair_proof, write_proofs
from stitcher.formats.vector_pairs import read_vector_pairs
from stitcher.geometry import rotations
from stitcher.model.errors import InputError
from stitcher.model.evidence import PairEvidence

_FIELDS = ("rotation", "quaternion", "inliers", "cost", "lower_bound", "gap", "certified", "unique", "proof")
_BY_CHANCE = 3
"""So many matches agree on some rotation even if all are wrong."""
_NEAR_MISSES = ((3, 2), (10, 5))
"""A bound cuts through the right matches if one so many times as wide holds so many times as many."""


def solve(
    pairs: Annotated[
        Path, typer.Argument(metavar="PAIRS.csv", help="Columns ax, ay, az, bx, by, bz, and perhaps bound.")
    ],
    noise_bound: Annotated[
        float | None, typer.Option(metavar="B", help="The largest |b - R a| of an inlier.")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(metavar="S", help="Or the noise's deviation on each axis.")
    ] = None,
    probability: Annotated[
        float, typer.Option(metavar="P", help="With --sigma: the chance that an inlier is within the bound.")
    ] = 1 - 1e-4,
    solver: Annotated[
        quasar.Method, typer.Option("--solver", "--method", help="How QUASAR is solved.")
    ] = "auto",
    as_json: flags.Json = False,
    save_proofs: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Save the proof, for the verify command.")
    ] = None,
) -> None:
    """Find and prove the best rotation R in b = R a."""
    a, b, bounds = read_vector_pairs(pairs)
    if noise_bound is not None and sigma is not None:
        raise InputError("give only one of --noise-bound and --sigma")
    if save_proofs:
        check_proofs_output(save_proofs, [pairs])
    try:
        bound = noise_bound if sigma is None else quasar.noise_bound(sigma, probability)
        if (bound is None) == (bounds is None):
            raise ValueError("give the bound once: by --noise-bound, by --sigma or in a column named bound")
        each_bound = np.asarray(bounds if bound is None else bound)
        solution = quasar.solve(a, b, each_bound, solver)
    except ValueError as error:
        raise InputError(f"{pairs}: {error}") from error
    if _too_few_agree(np.linalg.norm((b - a @ solution.rotation.T) / each_bound[..., None], axis=1)):
        say(
            f"warning: only {solution.inliers.sum()} of {len(a)} matches agree with the best rotation, so "
            "the noise bound is probably too small; try a larger one, in the units of the vectors"
        )
    if save_proofs:
        write_proofs([pair_proof(pairs.name, PairEvidence(a, b, each_bound, solution))], save_proofs)
        say(f"Wrote {save_proofs}")
    angle = np.degrees(rotations.angle(solution.rotation))
    if as_json:
        print_json({**{name: getattr(solution, name) for name in _FIELDS}, "angle_deg": angle})
        return

    print(f"Rotation by {angle:.4f} degrees, with b = R a:")
    for row in solution.rotation:
        print("".join(f"{value:14.9f}" for value in row))
    print("Quaternion (x, y, z, w):", *(f"{value:.9f}" for value in solution.quaternion))
    inliers = np.flatnonzero(solution.inliers) + 1
    print(f"Inliers: {len(inliers)} of {len(a)}, counted from 1: {_ranges(inliers) or 'none'}")
    print(f"Cost {solution.cost:.6f}, lower bound {solution.lower_bound:.6f}, gap {solution.gap:.1e}")
    print(_verdict(solution))


def _too_few_agree(residuals: np.ndarray) -> bool:
    """From residuals in noise bounds. Few inliers are no sign in themselves: most matches may be wrong."""
    inliers = np.count_nonzero(residuals <= 1)
    crowded = any(np.count_nonzero(residuals <= width) > growth * inliers for width, growth in _NEAR_MISSES)
    return bool(2 * inliers < len(residuals) and (inliers <= _BY_CHANCE or crowded))


def _verdict(solution: quasar.Solution) -> str:
    if not solution.certified:
        return f"Not proved: another rotation may cost as little as the lower bound ({solution.proof})."
    tie = "" if solution.unique else " It is not known to be unique: another may cost the same."
    return f"Certified: no rotation costs less ({solution.proof}).{tie}"


def _ranges(numbers: np.ndarray) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))
