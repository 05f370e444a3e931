"""Writing a certificate down as the search goes. It keeps only what the search has computed anyway."""

import numpy as np

from quasar._certificate import Certificate, Multipliers
from quasar._regions import BOX_WORK, Region
from quasar._rotation import Floats, Indices

MAX_CERTIFICATE_WORK = 1_000_000_000
"""The most pairs of a box and a match in a certificate that is kept. So many take a minute or so to check."""


class Record:
    def __init__(self, axes: Floats, radii: Floats) -> None:
        self._axes, self._radii = axes, radii
        self._batches: list[tuple[int, ...]] = []
        self._members: list[Indices] = []
        self._relaxations: list[Multipliers] = []
        self._work = 0

    def add(
        self, region: Region, parts: tuple[int, ...] = (1, 1, 1), relaxation: Multipliers | None = None
    ) -> int:
        """Note how a region is cut or closed, and return the number by which its own parts refer to it."""
        matches = np.count_nonzero(region.undecided) + len(region.inliers)
        self._work += len(region.boxes) * parts[0] * parts[1] * parts[2] * (int(matches) + BOX_WORK)
        if self._work <= MAX_CERTIFICATE_WORK:
            closer = -1 if relaxation is None else len(self._relaxations)
            self._batches.append((region.parent, len(region.members), *parts, closer))
            self._members.append(region.members)
            if relaxation is not None:
                self._relaxations.append(relaxation)
        return len(self._batches) - 1

    def certificate(self) -> Certificate | None:
        """None if it has grown too large."""
        if self._work > MAX_CERTIFICATE_WORK:
            return None
        batches, members = np.array(self._batches), np.concatenate(self._members)
        return Certificate("boxes", self._axes, self._radii, batches, members, tuple(self._relaxations))
