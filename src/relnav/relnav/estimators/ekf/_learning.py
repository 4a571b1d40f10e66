"""What the final rows have shown of a pair's rigs, for other estimators and later flights."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimation.update import update
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Filter
from relnav.formation import LearntRig
from relnav.geometry import Array
from relnav.models.learnt import learnt_rig
from relnav.models.member import Belief, Member
from relnav.models.pose import moment, relative_pose
from relnav.models.rig import doubt_ratio
from relnav.models.true_pose import TRUTH_DELAY, PoseGivenRigs

Truth: TypeAlias = Callable[[int], tuple[Array | None, Array] | None]
"""The follower's true rotation, if known, and position in the leader's b at a stamp; or None."""


class Learning:
    """Is shown each belief that gave a final row."""

    def __init__(self, kalman: Filter, follower: str) -> None:
        self._members, self._pair = kalman.members, (kalman.leader, kalman.named[follower])
        self._retracted: tuple[Member, ...] = ()
        self._newest: tuple[int, Belief] | None = None
        self._best: Belief | None = None
        """The newest, but while a run that began afresh is young, the one before it if surer."""
        self._fresh_until = self._last_failure = LONG_AGO
        self._next_news, self._news_interval = LONG_AGO, tuning.FIRST_NEWS_INTERVAL
        self._history: list[tuple[int, Belief]] = []
        self._spacing = tuning.HISTORY_SPACING

    def add(self, stamp: int, belief: Belief, keeps_history: bool) -> None:
        self._newest = stamp, belief
        best, is_settled = self._best, stamp > self._fresh_until
        if best is None or is_settled or doubt_ratio(belief.state, best.state) <= 1.0:
            self._best, self._fresh_until = belief, LONG_AGO
        if keeps_history and (not self._history or stamp > self._history[-1][0] + self._spacing):
            self._history.append(self._newest)
            if len(self._history) * (len(self._members) - 1) > tuning.LONGEST_HISTORY:
                self._history, self._spacing = self._history[::2], 2 * self._spacing

    def restart(self, stamp: int) -> None:
        """The filter starts again, perhaps having forgotten all, as after a hard landing."""
        self._fresh_until = stamp + tuning.TIME_TO_LEARN
        self._next_news, self._news_interval = (
            min(self._next_news, stamp),
            tuning.FIRST_NEWS_INTERVAL,
        )

    def retract(self, stamp: int, leader_too: bool) -> None:
        """The filter is not to be believed, and so neither is what it has passed on."""
        self._last_failure = max(stamp, self._last_failure)
        self._retracted = self._pair if leader_too else self._pair[1:]

    def news(self) -> dict[str, LearntRig]:
        """The rigs if it is time to pass them on, or empty ones to take those back, or none."""
        if self._newest is None:
            return {}
        is_believed = self._newest[0] > self._last_failure
        if not is_believed and self._next_news != LONG_AGO:
            self._next_news, self._news_interval = LONG_AGO, tuning.FIRST_NEWS_INTERVAL
            return {member.name: LearntRig({}) for member in self._retracted}
        if not is_believed or self._newest[0] < self._next_news:
            return {}
        self._next_news = self._newest[0] + self._news_interval
        self._news_interval = min(self._news_interval * 3 // 2, tuning.LONGEST_NEWS_INTERVAL)
        return self._separately(self._newest[1].state, self._pair)

    def rigs(self, truth: Truth | None) -> dict[str, LearntRig]:
        if self._best is None:
            return {}
        state = self._rigs_in(self._best.state)
        return self._separately(state if truth is None else self._tied(state, truth), self._members)

    def noise(self) -> dict[str, dict[str, float]]:
        if self._newest is None:
            return {}
        belief = self._newest[1]
        return {m.name: m.measured_noise(belief.stamp_for(m)) for m in self._pair}

    def _separately(self, state: State, together: Sequence[Member]) -> dict[str, LearntRig]:
        """The pair's rigs, fit to be used `together` with those of some members."""
        rigs = [member.rig for member in together if member.rig.imu_mount in state]
        return {
            member.name: learnt_rig(state, member.rig, [r for r in rigs if r is not member.rig])
            for member in self._pair
        }

    def _rigs_in(self, state: State) -> State:
        return state.marginal(b for m in self._members for b in m.rig.parts_in(state.layout))

    def _tied(self, rigs: State, truth: Truth) -> State:
        """Corrected by how the rows differed from the truth, unless most could not be explained."""
        state = rigs.joined(
            State.independent({TRUTH_DELAY: (np.zeros(1), tuning.TRUTH_DELAY_SIGMA)})
        )
        noise = tuning.TRUTH_POSITION_SIGMA, math.radians(tuning.TRUTH_SIGMA_DEG)
        offered = accepted = 0
        for stamp, belief in self._history:
            then = self._rigs_in(belief.state)
            if (true := truth(stamp)) is None or not all(block in state for block in then.columns):
                continue
            pose = relative_pose(moment(belief, *self._pair, stamp))
            model = PoseGivenRigs(belief.state, then, pose).compared_with(*true, *noise)
            state, passed, *_ = update(
                state, model, gate_probability=tuning.TRUTH_GATE, max_iterations=1
            )
            offered, accepted = offered + 1, accepted + len(passed)
        if accepted >= tuning.TRUTH_SHARE * offered:
            return state
        logging.getLogger(__name__).warning(
            "%s and %s: the poses differ from the estimates by more than the tolerances allow, so "
            "the rigs are not tied to them; check the vicon mounts, or widen `tolerances`",
            *(member.name for member in self._pair),
        )
        return rigs
