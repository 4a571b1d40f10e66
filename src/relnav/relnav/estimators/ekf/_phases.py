"""Decides at each step whether the filter is starting, runs, or starts again."""

from typing import NamedTuple

from relnav.estimators.ekf._filter import Filter, Frame
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._run import Run, advance, is_lost, objection
from relnav.estimators.ekf._start import Startup, start_on
from relnav.models.imu import ImuSilentError
from relnav.models.member import Belief
from relnav.records import Event, to_stamp


class Outcome(NamedTuple):
    """Where a step has left the filter."""

    phase: Startup | Run
    stamp: int
    frame: Frame | None = None
    event: Event | None = None


class Phases:
    """The filter as a `Rewinder` steps it."""

    def __init__(self, kalman: Filter) -> None:
        self._kalman, self._max_blind = kalman, to_stamp(kalman.settings.max_blind)

    def offsets(self, state: Outcome) -> tuple[int, int]:
        if isinstance(state.phase, Run):
            return 0, self._kalman.clock_offset(state.phase.belief.state)
        return 0, state.phase.clock_offset(self._kalman)

    def lookahead(self, state: Outcome) -> int:
        known = state.phase.belief.state if isinstance(state.phase, Run) else self._kalman.switch_on
        return max([member.lookahead(known) for member in self._kalman.members])

    def step(self, state: Outcome, stamp: int, item: Frame | None) -> Outcome:
        if isinstance(state.phase, Run):
            return self._run_on(state.phase, stamp, item)
        try:
            found = start_on(self._kalman, state.phase, stamp, item)
        except ImuSilentError as silence:
            found = Startup(
                str(silence), state.phase.guess, state.phase.earlier, state.phase.trusts_saved
            )
        if isinstance(found, Run):
            return Outcome(found, stamp, item, Event(stamp, "started"))
        return Outcome(found, stamp)

    def coast(self, state: Outcome, stamp: int) -> Outcome:
        """The outcome later on, with no sighting. A startup only checks that the IMUs live."""
        if isinstance(state.phase, Run):
            return self._run_on(state.phase, stamp, None)
        try:
            self._kalman.check_imus(stamp, self.offsets(state)[1])
        except ImuSilentError as silence:
            return Outcome(Startup(str(silence)), stamp)
        return state

    def verdict(self, state: Outcome) -> EkfEstimate | str:
        """The estimate, or why there is none."""
        if not isinstance(state.phase, Run):
            return state.phase.reason
        estimate = to_estimate(self._kalman, state.phase.belief, state.stamp)
        return objection(state.phase, estimate, self._kalman.settings) or estimate

    def _run_on(self, before: Run, stamp: int, frame: Frame | None) -> Outcome:
        try:
            if stamp - before.last_seen > self._max_blind:
                return _restart(stamp, "no sighting accepted for too long", before.belief)
            run = advance(self._kalman, before, stamp, frame)
        except ImuSilentError as silence:
            return _restart(stamp, str(silence), before.belief)
        if is_lost(self._kalman, run):
            return _restart(stamp, "the sightings kept disagreeing with the estimate", None)
        return Outcome(run, stamp, frame)


def _restart(stamp: int, cause: str, earlier: Belief | None) -> Outcome:
    return Outcome(
        Startup(cause, earlier=earlier, trusts_saved=earlier is not None),
        stamp,
        event=Event(stamp, f"restarted: {cause}"),
    )
