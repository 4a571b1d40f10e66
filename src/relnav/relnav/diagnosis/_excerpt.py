"""A stretch of a log as arrays, with times in seconds from its start."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relnav._stacks import IDENTITY
from relnav.diagnosis import _tuning
from relnav.diagnosis._stacks import Indices, longest_interval
from relnav.formation import Formation, Tolerances
from relnav.geometry import Array, Transform

LAB = "the landmarks"
"""The frame f, as a body that stands still and has the landmarks for its pattern."""


@dataclass(frozen=True, eq=False)
class Eye:
    """One camera of a vehicle."""

    vehicle: str
    origin: Array
    listed: str | None
    """Its name in the formation, if its blobs were named here."""
    mirror: Array = field(default_factory=lambda: IDENTITY)
    """What a mirrored image does to its rays in b."""
    axis: Array | None = None
    """Its optical axis in b, if it is listed."""


@dataclass(frozen=True, eq=False)
class RayTable:
    """What one camera saw of one body."""

    eye: Eye
    body: str
    all_names: tuple[str, ...]
    all_points: Array
    """m; the body's targets, as the formation places them."""
    columns: Indices
    """(m,); which of them the camera saw."""
    times: Array
    rays: Array
    """(n, m, 3) in b; NaN where a point was not seen."""
    sigma: float

    @cached_property
    def full_frames(self) -> Indices:
        """Those with enough rays for a pose."""
        return np.flatnonzero((~np.isnan(self.rays[..., 0])).sum(axis=1) >= 3)

    @cached_property
    def longest_interval(self) -> float:
        """s between two frames that is no gap yet."""
        return longest_interval(self.times)

    @property
    def names(self) -> list[str]:
        """Of the targets that it saw."""
        return [self.all_names[k] for k in self.columns]

    @property
    def points(self) -> Array:
        """(m, 3), of the same."""
        return self.all_points[self.columns]


@dataclass(frozen=True, eq=False)
class ImuTable:
    """One IMU's readings in i."""

    times: Array
    rates: Array
    forces: Array
    """NaN where there is none."""

    @cached_property
    def liveliness(self) -> float:
        """The spread of the mean rate over each second, about the axis where that is widest."""
        seconds = np.array_split(self.rates, int(np.ptp(self.times)) + 1)
        return float(np.std([each.mean(axis=0) for each in seconds if len(each)], axis=0).max())

    @cached_property
    def total_force(self) -> Array:
        """Their sum, which points up."""
        return np.nansum(self.forces, axis=0)


@dataclass(frozen=True, eq=False)
class PoseTable:
    """One vehicle's poses."""

    times: Array
    positions: Array
    rotations: Array
    """NaN where there is none."""
    position_sigma: float
    turn_sigma: float


@dataclass(frozen=True, eq=False)
class Excerpt:
    """All that the diagnosis has to go by."""

    formation: Formation
    lead_in: float
    """s of the log before its start."""
    views: list[RayTable]
    imus: dict[str, ImuTable]
    poses: dict[str, PoseTable]

    @property
    def eyes(self) -> list[Eye]:
        """The cameras that saw something."""
        return list(dict.fromkeys(view.eye for view in self.views))

    @cached_property
    def tolerances(self) -> dict[str, Tolerances]:
        """Of each body, but none finer than a hand-built rig's, which is all that is modelled."""
        vehicles, usual, found = self.formation.vehicles, vars(Tolerances()), {}
        for body in patterns(self.formation):
            stated = vars(self.formation.tolerances_of(body if body in vehicles else min(vehicles)))
            found[body] = Tolerances(**{name: max(stated[name], usual[name]) for name in usual})
        return found

    def point_tolerance(self, body: str) -> float:
        """m per axis."""
        own = self.tolerances[body]
        return own.landmark_position if body == LAB else own.beacon_position

    @cached_property
    def rough_units(self) -> dict[str, float]:
        """For each body, the factor nearest to 1 that gives its pattern a likely size in metres.

        Sigmas follow this. Were they to follow a trial's unit, it could gain by swelling them.
        """
        found = {}
        for body, points in patterns(self.formation).items():
            reach = float(np.ptp([*points.values()] or [np.zeros(3)], axis=0).max()) / 2
            least, most = _tuning.LANDMARK_REACH if body == LAB else _tuning.PATTERN_REACH
            found[body] = float(np.clip(reach, least, most)) / reach if reach else 1.0
        return found

    def written_tolerance(self, body: str) -> float:
        """That of a body's points, in whatever unit they are written."""
        return self.point_tolerance(body) / self.rough_units[body]

    def standing_pose(self, body: str) -> Transform | None:
        """T_fb of a body that stands still at a known place."""
        if body in self.formation.vehicles:
            return self.formation.vehicles[body].stationary
        return Transform() if body == LAB else self.formation.references[body].pose


def patterns(formation: Formation) -> dict[str, dict[str, Array]]:
    """Each body's points by target name. A vehicle's own name stands for its origin."""
    found = {name: formation.beacons(name) | {name: np.zeros(3)} for name in formation.vehicles}
    for name, reference in formation.references.items():
        found[name] = {f"{name}/{led}": at for led, at in reference.points.items()}
    return found | {LAB: dict(formation.landmarks)}
