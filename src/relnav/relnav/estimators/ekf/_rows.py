"""Turns the states of a pair's filter, or of a group's, into one pair's rows and lessons."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from relnav.estimation.rewind import Recursion
from relnav.estimation.samples import LONG_AGO
from relnav.estimators.ekf._filter import Filter
from relnav.estimators.ekf._fleet import Fleet
from relnav.estimators.ekf._learning import Learning
from relnav.estimators.ekf._output import EkfEstimate
from relnav.estimators.ekf._phases import Outcome
from relnav.formation.ekf_settings import Guess

Progress: TypeAlias = Outcome | Fleet


class Stepper(Recursion[Any, Any], Protocol):
    """What `Phases` and `Group` have in common. Each has its own kind of `Progress`."""

    @property
    def kalman(self) -> Filter: ...

    def initial(self, guesses: Mapping[str, Guess | None]) -> Progress: ...

    def coast(self, state: Any, stamp: int) -> Progress: ...

    def verdict(self, state: Any, follower: str) -> EkfEstimate | str: ...


class PairRows:
    """With `every_step`, each state gives a row."""

    def __init__(self, follower: str, every_step: bool) -> None:
        self._follower, self._every_step, self.keeps_history = follower, every_step, False

    def begin(self, course: Stepper) -> None:
        """Go on with a new filter."""
        self._course, self._row_stamp = course, LONG_AGO
        self.reason, self.learning = "waiting for data", Learning(course.kalman, self._follower)

    def judged(self, state: Progress) -> EkfEstimate | None:
        """The estimate of the newest state, whose `reason` is kept if there is none."""
        self._mind_failures(state)  # the others should not have to wait until it is final
        verdict = self._course.verdict(state, self._follower)
        self.reason = verdict if isinstance(verdict, str) else ""
        return None if isinstance(verdict, str) else verdict

    def take(self, states: Sequence[Progress], is_live: bool) -> list[EkfEstimate]:
        """The rows of some final states. They give the `reason` too, unless a live state does."""
        rows: list[EkfEstimate] = []
        verdict: EkfEstimate | str | None = None
        for state in states:
            self._mind_failures(state)
            if any(name == self._follower and not e.subject for name, e in state.events):
                self.learning.restart(state.stamp)
                verdict = None
            if not (self._every_step or self._follower in state.due):
                continue
            if isinstance(verdict := self._course.verdict(state, self._follower), str):
                continue
            if rows and state.stamp == self._row_stamp:
                rows[-1] = verdict
            elif state.stamp > self._row_stamp:
                rows.append(verdict)
            self._row_stamp = state.stamp
            assert state.belief is not None
            self.learning.add(state.stamp, state.belief, self.keeps_history)
        if states and not is_live:
            verdict = verdict or self._course.verdict(states[-1], self._follower)
            self.reason = verdict if isinstance(verdict, str) else ""
        return rows

    def _mind_failures(self, state: Progress) -> None:
        if not state.is_believed(self._follower):
            leader = self._course.kalman.leader.name
            self.learning.retract(state.stamp, leader_too=not state.is_believed(leader))
