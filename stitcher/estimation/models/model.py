"""What every model of the cameras' motion offers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Protocol, TypeVar

from stitcher.estimation.models.least_squares import Adjustable
from stitcher.estimation.models.observations import Link
from stitcher.estimation.models.priors import Intrinsics
from stitcher.geometry.camera import Camera
from stitcher.geometry.graph import Edge

AnyLink = TypeVar("AnyLink", bound=Link)


class Model(Adjustable, Protocol):
    """The cameras of connected views, with their unknowns and priors. It never changes."""

    @property
    def motion(self) -> Literal["rotation", "flat"]: ...

    @property
    def lenses(self) -> Mapping[int, Intrinsics]:
        """The priors, and where the estimates started. There may be more of them than it has views."""

    @property
    def distorts(self) -> bool:
        """Whether the lens's distortion is among its unknowns."""

    @property
    def probability(self) -> float:
        """How often photos that are taken with this motion need just these unknowns."""

    @property
    def is_possible(self) -> bool:
        """Whether real cameras can stand like this, and a picture be drawn from them."""

    def cameras(self) -> dict[int, Camera]: ...

    def intrinsics(self) -> dict[int, Intrinsics]:
        """What is now known of the lenses."""

    def over(
        self, links: Mapping[Edge, AnyLink], lenses: Mapping[int, Intrinsics]
    ) -> tuple["Model", dict[Edge, AnyLink]]:
        """A model like this one, started from other links, and the links that agree with their loops."""


Change = Callable[..., Model | None]
"""Changes one assumption of a fitted model. It gives None where the change does not apply."""
Variants = Sequence[Change | tuple[Change, ...]]
"""Each is a change, or several that may pay only together. Those start each from the last one's fit."""
