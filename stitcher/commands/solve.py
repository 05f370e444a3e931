"""quasar-stitch solve"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import quasar
from stitcher.commands import flags
from stitcher.commands.console import print_json
from stitcher.formats.vector_pairs import read_vector_pairs
from stitcher.model import rotations
from stitcher.model.errors import InputError

_FIELDS = ("rotation", "quaternion", "inliers", "cost", "lower_bound", "gap", "certified", "unique", "proof")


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
) -> None:
    """Find and prove the best rotation R in b = R a."""
    a, b, bounds = read_vector_pairs(pairs)
    if noise_bound is not None and sigma is not None:
        raise InputError("give only one of --noise-bound and --sigma")
    try:
        bound = noise_bound if sigma is None else quasar.noise_bound(sigma, probability)
        if (bound is None) == (bounds is None):
            raise ValueError("give the bound once: by --noise-bound, by --sigma or in a column named bound")
        solution = quasar.solve(a, b, np.asarray(bounds if bound is None else bound), solver)
    except ValueError as error:
        raise InputError(f"{pairs}: {error}") from error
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


def _verdict(solution: quasar.Solution) -> str:
    if not solution.certified:
        return f"Not proved: another rotation may cost as little as the lower bound ({solution.proof})."
    tie = "" if solution.unique else " It is not known to be unique: another may cost the same."
    return f"Certified: no rotation costs less ({solution.proof}).{tie}"


def _ranges(numbers: np.ndarray) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))
