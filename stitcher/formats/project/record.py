"""A JSON object whose fields are checked as they are read."""

from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from stitcher.geometry import rotations

Kind = TypeVar("Kind", bool, int, float, str, list)


class Record:
    """Raises `ValueError` for a field that is wrong. Unknown fields are ignored."""

    def __init__(self, fields: Any, name: str) -> None:
        if not isinstance(fields, dict):
            raise ValueError(f"expected {name} to be an object")
        self.fields, self.name = fields, name

    def require(self, holds: object, key: str, expected: str) -> None:
        if not holds:
            raise ValueError(f'expected "{key}" in {self.name} to be {expected}')

    def get(self, key: str, kind: type[Kind]) -> Kind:
        value = self.fields.get(key)
        if kind is float:
            return kind(self.array(key, ()))
        if kind is int and type(value) is float and value.is_integer():  # some tools write 1 as 1.0
            value = int(value)
        self.require(type(value) is kind, key, f"of type {kind.__name__}")
        return value  # type: ignore[return-value]

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> Any:
        value = self.get(key, str) if self.has(key) or default is None else default
        self.require(value in choices, key, f"one of {', '.join(choices)}")
        return value

    def flag(self, key: str) -> bool:
        """An optional boolean, which is false where it is absent."""
        return self.has(key) and self.get(key, bool)

    def numbers(self, key: str, count: int) -> Any:
        """An optional tuple of `count` numbers, or None."""
        return tuple(self.array(key, (count,)).tolist()) if self.has(key) else None

    def rows(self, key: str, columns: int) -> np.ndarray:
        """An optional table (N, columns), which has no rows where it is absent."""
        count = len(self.get(key, list)) if self.has(key) else 0
        return self.array(key, (count, columns)) if count else np.zeros((0, columns))

    def index(self, key: str, least: int, most: int) -> int:
        self.require(least <= self.get(key, int) <= most, key, f"from {least} to {most}")
        return self.get(key, int)

    def records(self, key: str) -> list["Record"]:
        return [Record(fields, f"{key}[{index}]") for index, fields in enumerate(self.get(key, list))]

    def optional_records(self, key: str) -> list["Record"]:
        return self.records(key) if self.has(key) else []

    def array(self, key: str, shape: tuple[int, ...]) -> np.ndarray:
        cells = np.array(self.fields.get(key), object)
        fits = cells.shape == shape and all(
            type(cell) in {int, float} and abs(cell) < 1e12 for cell in cells.flat
        )
        self.require(fits, key, f"finite numbers of shape {shape}" if shape else "a finite number")
        return cells.astype(float)

    def rotation(self, key: str) -> np.ndarray:
        matrix = self.array(key, (3, 3))
        nearest = rotations.fit(np.eye(3), matrix.T)
        error = np.abs(nearest - matrix).max()
        self.require(error < 2e-3, key, "a rotation matrix")
        return matrix if error < 1e-9 else nearest
