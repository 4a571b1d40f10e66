"""What every estimator offers to its two callers, a node and replay."""

from abc import abstractmethod
from collections.abc import Collection, Iterable
from typing import ClassVar

from relnav.formation import LearntRig
from relnav.records import Estimate, Stream
from relnav.sensors.intake import Intake


class Estimator(Intake[Estimate]):
    """Takes records in the order they arrive and returns estimates in rising time."""

    kind: ClassVar[str]
    """`attitude`, `ekf` or `request`: the name of replay's folder."""

    def __init__(
        self,
        parent: str | None,
        child: str,
        inputs: Iterable[Stream],
        max_age: float,
        *,
        weightless: Collection[str] = (),
        unmounted: Collection[str] = (),
    ) -> None:
        super().__init__(inputs, max_age, weightless=weightless, unmounted=unmounted)
        self.parent = parent
        """The vehicle in whose b frame estimates are given, or None for f."""
        self.child = child

    @property
    def name(self) -> str:
        """`leader__follower`, or the vehicle's name."""
        return self.child if self.parent is None else f"{self.parent}__{self.child}"

    def use_rig(self, vehicle: str, rig: LearntRig) -> None:
        """Take what a pair's filter has learnt of a vehicle's rig, if it is of use here."""

    @abstractmethod
    def latest(self) -> Estimate | None:
        """The best estimate at the newest time it can be given for; None while `reason` is set."""
