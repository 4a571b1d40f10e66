"""What the filter asks of a model of the readings that one vehicle takes of another."""

from __future__ import annotations

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from relnav.estimation.state import State
from relnav.estimation.update import Measurement
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.models.rig import Rig
from relnav.peer_records import PEER_KINDS, PeerSample

if TYPE_CHECKING:
    from relnav.models.pose import RelativePose

Sample = TypeVar("Sample", bound=PeerSample)


class Excuse(NamedTuple):
    """A harmless cause of outliers. Their rejection is not held against the filter."""

    reason: str
    gate_probability: float
    """A narrower gate, for the readings that the cause could explain."""


class PeerModel(ABC, Generic[Sample]):
    """Of one vehicle's readings of one kind. Only `measure` is required.

    `memory` is how many ns late a reading may be measured.
    """

    def __init__(self, formation: Formation, vehicle: str, memory: int) -> None:
        self.formation = formation

    @abstractmethod
    def measure(self, state: State, sample: Sample, pose: RelativePose) -> Measurement:
        """One item. `pose` is the other vehicle's b in the observer's, at the sample's time."""

    def fault(self, sample: Sample) -> str:
        """Why the formation does not say enough to use a sample; empty if it does."""
        return ""

    def note(self, sample: Sample) -> None:
        """See each sample once, in any order, as a model that measures its own noise must."""

    def with_blocks(self, state: State, sample: Sample, observer: Rig, owner: Rig) -> State:
        """A state that has the blocks which `measure` uses beside the pose, such as biases."""
        return state

    def excuse(self, residuals: Array) -> Excuse | None:
        """What could explain these residuals, other than a wrong estimate."""
        return None


def peer_models(formation: Formation, vehicle: str, memory: int) -> dict[type, PeerModel[Any]]:
    """A vehicle's models, by type of record."""
    return {
        record_type: resolve_name(kind.model)(formation, vehicle, memory)
        for record_type, kind in PEER_KINDS.items()
    }
