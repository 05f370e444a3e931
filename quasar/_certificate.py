"""What "auto" writes down so that its proof can be checked: plain data, none of which `verify` trusts."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Multipliers(NamedTuple):
    """The relaxation's proof for boxes in which all but a few matches are surely inliers or outliers."""

    rotation: NDArray[np.float64]
    """The rotation that the multipliers are stated around. It says which of the others are the inliers."""
    undecided: NDArray[np.intp]
    """The few matches, in ascending order."""
    matrix: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Certificate:
    """How the rotations were divided, and what closed each part."""

    kind: Literal["boxes", "cliques"]
    """With "cliques" the division is by sets of inliers. It follows from the matches, so no more is kept."""
    axes: NDArray[np.float64] = field(default_factory=lambda: np.array([np.eye(3)] * 2), repr=False)
    """Two rotations A and B. Below, a quaternion q stands for the rotation B R(q) A'."""
    radii: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)), repr=False)
    """(k, 3): ever smaller ellipsoids of q's vector part, outside which no rotation is better."""
    batches: NDArray[np.intp] = field(default_factory=lambda: np.empty((0, 6), np.intp), repr=False)
    """A row for each batch of boxes: its parent's row, its number of boxes, the parts that each is cut into
    along three axes, and which of `relaxations` closes them, or -1 for a lower bound on the cost.

    The first batch is the box around the last ellipsoid, or without one, four boxes that hold every rotation.
    """
    members: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp), repr=False)
    """For each batch in turn, which parts of its parent it takes over. The other parts are closed."""
    relaxations: tuple[Multipliers, ...] = field(default=(), repr=False)
