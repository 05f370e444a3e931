"""Reading matched vectors from CSV."""

from pathlib import Path

import numpy as np

from stitcher.formats.table import read_table

_COLUMNS = ("ax", "ay", "az", "bx", "by", "bz")
_BOUND_NAMES = ("bound", "noise_bound")


def read_vector_pairs(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """a (N, 3), b (N, 3), and each match's noise bound (N,) where a column is named `bound`."""
    table = read_table(path, _COLUMNS, _BOUND_NAMES)
    values = table.numbers(table.columns[:7])
    return values[:, :3], values[:, 3:6], values[:, 6] if len(table.columns) > 6 else None
