"""Decides at each step whether the filter searches, runs or starts again."""

from typing import NamedTuple

from relnav.estimators.ekf._filter import Filter, ImuSilentError, View
from relnav.estimators.ekf._run import Run, advance, is_lost, objection
from relnav.estimators.ekf._start import TOO_FEW, Search, search_on
from relnav.estimators.ekf._state import CLOCK, Belief
from relnav.formation.ekf_settings import Guess
from relnav.records import Event, to_stamp


class Outcome(NamedTuple):
    """Where a step has left the filter."""

    phase: Search | Run
    reason: str
    """Why it gives no estimate; empty if it does."""
    view: View | None = None
    event: Event | None = None


class Supervisor:
    """The filter as a `Timeline` steps it."""

    def __init__(self, kalman: Filter) -> None:
        self._kalman, self._settings = kalman, kalman.settings
        self._max_blind = to_stamp(self._settings.max_blind)

    def initial(self, guess: Guess | None) -> Outcome:
        return Outcome(Search(TOO_FEW, self._settings.clock_offset, guess), TOO_FEW)

    def offsets(self, state: Outcome) -> tuple[int, int]:
        phase = state.phase
        if isinstance(phase, Run):
            return 0, to_stamp(phase.belief.mean.item(CLOCK))
        return 0, to_stamp(phase.furthest_clock_offset())

    def step(self, state: Outcome, stamp: int, item: View | None) -> Outcome:
        if isinstance(state.phase, Run):
            return self._run_on(state.phase, stamp, item)
        search = state.phase
        try:
            found = search_on(self._kalman, search, stamp, item)
        except ImuSilentError as silence:
            found = Search(str(silence), search.clock_offset, search.guess, search.learnt)
        if isinstance(found, Run):
            return Outcome(found, objection(found, self._settings), item, Event(stamp, "started"))
        return Outcome(found, found.reason)

    def look_ahead(self, state: Outcome, stamp: int) -> Outcome:
        """The outcome at a later time with no sighting; a search only checks that the IMUs live."""
        if isinstance(state.phase, Run):
            return self._run_on(state.phase, stamp, None)
        try:
            self._kalman.check_imus(stamp, self.offsets(state)[1])
        except ImuSilentError as silence:
            return state._replace(reason=str(silence))
        return state

    def _run_on(self, before: Run, stamp: int, view: View | None) -> Outcome:
        try:
            if stamp - before.last_seen > self._max_blind:
                return self._restart(stamp, "no sighting accepted for too long", before.belief)
            run = advance(self._kalman, before, stamp, view)
        except ImuSilentError as silence:
            return self._restart(stamp, str(silence), before.belief)
        if is_lost(run, self._settings):
            return self._restart(stamp, "the sightings kept disagreeing with the estimate", None)
        return Outcome(run, objection(run, self._settings), view)

    def _restart(self, stamp: int, cause: str, learnt: Belief | None) -> Outcome:
        offset = self._settings.clock_offset if learnt is None else float(learnt.mean[CLOCK])
        event = Event(stamp, f"restarted: {cause}")
        return Outcome(Search(cause, offset, learnt=learnt), cause, event=event)
