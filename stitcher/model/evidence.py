"""What a checker needs to repeat a proof. Projects do not hold it."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class PairEvidence:
    """Of one pair's rotation."""


@dataclass(frozen=True, eq=False)
class PanoramaEvidence:
    """Of all the cameras of a panorama."""
