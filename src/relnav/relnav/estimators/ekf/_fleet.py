"""What a group's filter knows at one instant, and how its followers leave and enter the state."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._phases import Outcome, Standing
from relnav.estimators.ekf._run import Run
from relnav.formation.ekf_settings import Guess
from relnav.models.member import Belief, Member
from relnav.records import Event


class PairTrial(NamedTuple):
    """A pair's filter of its own, in which a follower starts beside a neighbour, its sponsor."""

    sponsor: str
    outcome: Outcome
    """On the sponsor's clock."""
    began: int


class Seat(NamedTuple):
    """One follower."""

    guess: Guess | None = None
    standing: Standing = Standing()
    trial: PairTrial | None = None
    is_placed: bool = False
    """Whether its motion is in the joint state."""
    linked: int = LONG_AGO
    """The time of the newest chain of accepted sightings that leads from the leader to it."""
    last_row: int = LONG_AGO


@dataclass(slots=True)
class Fleet:
    """Not changed once `Group.step` has returned it. The leader is always the root."""

    stamp: int
    run: Run
    seats: dict[str, Seat]
    offsets: tuple[int, ...]
    """Each member's clock less the leader's."""
    sighted: dict[frozenset[str], int] = field(default_factory=dict)
    """For two vehicles, when one last saw the other."""
    is_innocent: bool = True
    """Until what was learnt of the leader has had to be given up."""
    # The rest tells of this step alone.
    due: tuple[str, ...] = ()
    """The followers that get a row."""
    events: tuple[tuple[str, Event], ...] = ()
    """Each with its follower."""

    def successor(self, stamp: int) -> "Fleet":
        """A copy for a step to change."""
        known = self.seats.copy(), self.offsets, self.sighted.copy(), self.is_innocent
        return Fleet(stamp, self.run, *known)

    @property
    def belief(self) -> Belief:
        return self.run.belief

    @property
    def leader(self) -> str:
        return self.run.belief.root.name

    @property
    def placed(self) -> list[str]:
        return [name for name, seat in self.seats.items() if seat.is_placed]

    def has(self, vehicle: str) -> bool:
        """Whether a vehicle's motion is in the state."""
        return vehicle not in self.seats or self.seats[vehicle].is_placed

    def linked(self, vehicle: str) -> int:
        return self.seats[vehicle].linked if vehicle in self.seats else self.stamp

    def is_anchored(self, vehicle: str) -> bool:
        """Whether sightings lead from the leader to a vehicle of the state just now."""
        return self.has(vehicle) and self.stamp - self.linked(vehicle) < tuning.IN_VIEW

    def is_believed(self, vehicle: str) -> bool:
        """Whether what has been learnt of a vehicle's rig may be used."""
        if vehicle in self.seats:
            return self.seats[vehicle].standing.is_good
        return self.is_innocent or bool(self.placed)

    def neighbours(self, vehicle: str, since: int) -> list[str]:
        """Those that it has seen or been seen by, the leader first."""
        return [
            other
            for other in (self.leader, *self.seats)
            if self.sighted.get(frozenset((vehicle, other)), LONG_AGO) > since
        ]

    def update(self, follower: str, **changes: Any) -> None:
        self.seats[follower] = self.seats[follower]._replace(**changes)

    def with_state(self, state: State, stamp: int | None = None) -> None:
        """Go on with other blocks."""
        stamp = self.belief.stamp if stamp is None else stamp
        self.run = self.run._replace(belief=Belief(stamp, state, self.belief.root))

    def unseat(self, members: Iterable[Member], cause: str, *, forget: bool = False) -> None:
        """Take followers' motion out of the state and, to `forget`, all else about them.

        What they have taught the filter of the others stays.
        """
        for member in members:
            state, name = self.belief.state, member.name
            own = [block for block in state.columns if block.owner == name]
            self.with_state(state.without(own if forget else member.motion))
            self.update(name, is_placed=False, trial=None)
            self.events += ((name, Event(self.stamp, f"restarted: {cause}")),)
        misfit = self.run.misfit.among(
            lambda link: self.has(link.observer) and self.has(link.owner)
        )
        self.run = self.run._replace(misfit=misfit)
