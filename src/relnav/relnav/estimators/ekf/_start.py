"""Starts the filter from sightings alone.

A few noisy rays fit several poses, mirrored ones among them. Each hypothesis gets a filter of its
own, and they compete on the sightings that follow until one is left. One wrong ray can spoil such a
contest, so its winner is believed only once a second contest, on later sightings, finds the same.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relnav.estimation.hypotheses import MARGIN, distinct, plausible
from relnav.estimation.samples import LONG_AGO
from relnav.estimation.state import State
from relnav.estimation.update import gate
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Frame, Observation
from relnav.estimators.ekf._output import EkfEstimate, to_estimate
from relnav.estimators.ekf._pair import PairFilter
from relnav.estimators.ekf._poses import candidate_poses
from relnav.estimators.ekf._run import Run, advance, is_lost, objection
from relnav.formation.ekf_settings import Guess
from relnav.geometry import Array, Transform, rotation_error
from relnav.models.bearing import Bearings
from relnav.models.member import Belief, Member
from relnav.peer_records import PeerSample, RangeSample

TOO_FEW = "waiting for sightings of three points, not in a line, on the other vehicle"
_NO_FIT = "starting: no pose fits the sightings; check the beacons' positions and names"
_AMBIGUOUS = "starting: several poses fit; motion, another beacon or a sighting back will decide"
_CHECKING = "starting: checking the pose against further sightings"


class _Hypothesis(NamedTuple):
    run: Run
    estimate: EkfEstimate
    cost: float = 0.0
    """The sum of its NIS, with the gate's limit for each rejected ray."""
    accepted: tuple[str, ...] = ()
    rejected: tuple[str, ...] = ()
    """The target of each ray since it settled."""
    guessed: bool = False


@dataclass(frozen=True)
class Startup:
    """The state of the filter while it has no pose."""

    reason: str
    guess: Guess | None = None
    earlier: Belief | None = None
    """An earlier run's last belief, whose biases, clock offset and rigs still hold."""
    recent: tuple[tuple[int, Frame], ...] = ()
    ranged: RangeSample | None = None
    began: int = LONG_AGO
    frames: int = 0
    hypotheses: tuple[_Hypothesis, ...] = ()
    champion: Run | None = None
    had_no_fit: bool = False
    """Whether any of its contests has failed, so that the data has lately been faulty."""

    @property
    def has_no_fit(self) -> bool:
        """Whether its last contest has ended with no hypothesis that the sightings bore out."""
        return self.reason == _NO_FIT and not self.hypotheses

    def clock_offset(self, kalman: PairFilter) -> int:
        """The largest with which any of its filters reads the follower's IMU."""
        runs = [each.run for each in self.hypotheses] + ([self.champion] if self.champion else [])
        before = self.earlier.state if self.earlier else kalman.switch_on
        return max(map(kalman.clock_offset, [run.belief.state for run in runs] or [before]))


def start_on(
    kalman: PairFilter, startup: Startup, stamp: int, taken: Observation | None, is_innocent: bool
) -> Startup | Run:
    """Take one step, and return the run if it has started. Raises ImuSilentError.

    A filter `is_innocent` until a run has failed.
    """
    kalman.check_imus(stamp, startup.clock_offset(kalman))
    frame = None if isinstance(taken, PeerSample) else taken
    if isinstance(taken, RangeSample):
        startup = replace(startup, ranged=taken)
    recent = tuple(seen for seen in startup.recent if stamp - seen[0] <= tuning.MEMORY)
    startup = replace(startup, recent=recent if frame is None else (*recent, (stamp, frame)))
    if startup.champion is not None:
        champion = advance(kalman, startup.champion, stamp, taken)
        startup = replace(
            startup, champion=champion if _is_alive(kalman, champion, stamp) else None
        )
    if not startup.hypotheses:
        if frame is None or stamp - startup.began < tuning.RETRY:
            return startup if startup.recent else replace(startup, reason=TOO_FEW)
        startup = replace(startup, had_no_fit=startup.had_no_fit or startup.has_no_fit)
        startup = _open_contest(kalman, startup, stamp, is_innocent)
        if startup.guess is not None and not startup.guess.verify:
            return advance(kalman, startup.hypotheses[0].run, stamp, taken)
    if not startup.hypotheses:
        return startup
    return _judge(kalman, _compete(kalman, startup, stamp, taken), stamp, is_innocent)


def _is_alive(kalman: PairFilter, run: Run, stamp: int) -> bool:
    return not is_lost(kalman, run) and stamp - run.last_seen < tuning.LONGEST_BLIND


def _open_contest(kalman: PairFilter, startup: Startup, stamp: int, is_innocent: bool) -> Startup:
    lessons, hypotheses = kalman.lessons(stamp, startup.earlier, is_innocent), []
    if (guess := startup.guess) is not None:
        sigmas = math.radians(guess.attitude_sigma_deg), guess.position_sigma, guess.velocity_sigma
        belief = kalman.placed(stamp, lessons, kalman.leader, guess.pose, sigmas, guess.velocity)
        estimate = to_estimate(belief, *kalman.ends, stamp)
        hypotheses.append(_Hypothesis(Run(belief, stamp), estimate, -2.0 * MARGIN, guessed=True))

    newest = _newest_sightings(startup.recent)
    by_leader, by_follower = ([s for s in newest if s.observer == m.name] for m in kalman.members)
    rays = [sum(len(seen.targets) for seen in some) for some in (by_leader, by_follower)]
    ranged = startup.ranged
    distance = ranged.distance if ranged and stamp - ranged.stamp < tuning.RANGE_MEMORY else None
    is_enough = sum(rays) + (distance is not None) >= tuning.LEAST_POINTS
    poses = candidate_poses(by_leader, by_follower, distance) if is_enough else []
    # What a vehicle's rays leave open is a long, thin region that is straight only in its own axes.
    root = kalman.follower if rays[1] > rays[0] else kalman.leader
    fits = [
        _take(kalman, _seed(kalman, stamp, lessons, root, pose), stamp, newest) for pose in poses
    ]
    for fit in distinct(fits, _is_same)[: tuning.MOST_HYPOTHESES]:
        assert fit.estimate.position is not None
        pose = Transform(fit.estimate.rotation, fit.estimate.position)
        hypotheses.append(_seed(kalman, stamp, lessons, root, pose))
    if not hypotheses:
        return replace(startup, reason=TOO_FEW, began=stamp if poses else startup.began)
    return replace(startup, began=stamp, frames=0, hypotheses=tuple(hypotheses))


def _newest_sightings(recent: tuple[tuple[int, Frame], ...]) -> list[Bearings]:
    """The last that each camera saw of each target."""
    newest = []
    taken: set[str] = set()
    for seen in reversed([seen for _, frame in recent for seen in frame]):
        fresh = {target: row for row, target in enumerate(seen.targets) if target not in taken}
        taken.update(seen.targets)
        if fresh:
            newest.append(seen.only(list(fresh.values())))
    return newest


def _seed(
    kalman: PairFilter, stamp: int, lessons: State, root: Member, pose: Transform
) -> _Hypothesis:
    """A wide belief about a pose of the follower in the leader."""
    spread = tuning.SEED_ANGLE * float(np.linalg.norm(pose.position))
    sigmas = tuning.SEED_ANGLE, spread, tuning.SEED_SPEED + 0.1 * spread
    pose = pose if root is kalman.leader else pose.inverse()
    belief = kalman.placed(stamp, lessons, root, pose, sigmas)
    return _Hypothesis(Run(belief, stamp), to_estimate(belief, *kalman.ends, stamp))


def _take(
    kalman: PairFilter, before: _Hypothesis, stamp: int, taken: Observation | None
) -> _Hypothesis:
    run = advance(kalman, before.run, stamp, taken)
    penalty = sum(gate(2, kalman.settings.gate_probability) for _ in run.rejected)
    estimate = to_estimate(run.belief, *kalman.ends, stamp)
    return before._replace(run=run, estimate=estimate, cost=before.cost + run.nis + penalty)


def _compete(
    kalman: PairFilter, startup: Startup, stamp: int, taken: Observation | None
) -> Startup:
    alive = []
    for before in startup.hypotheses:
        after = _take(kalman, before, stamp, taken)
        if stamp - startup.began > tuning.MEMORY:
            accepted, rejected = (
                after.accepted + after.run.accepted,
                after.rejected + after.run.rejected,
            )
            after = after._replace(accepted=accepted, rejected=rejected)
        if _is_alive(kalman, after.run, stamp):
            alive.append(after)
    left = tuple(plausible(distinct(alive, _is_same)))
    return replace(startup, hypotheses=left, frames=startup.frames + isinstance(taken, list))


def _judge(kalman: PairFilter, startup: Startup, stamp: int, is_innocent: bool) -> Startup | Run:
    age = stamp - startup.began
    if not startup.hypotheses or age > tuning.LONGEST_CONTEST:
        reason = startup.reason if startup.hypotheses else _NO_FIT if startup.recent else TOO_FEW
        return replace(
            startup, reason=reason, guess=None, earlier=None, began=LONG_AGO, hypotheses=()
        )
    if age < tuning.SHORTEST_CONTEST or startup.frames < tuning.LEAST_FRAMES:
        return startup if startup.reason == _NO_FIT else replace(startup, reason=_CHECKING)
    if not any(map(_is_borne_out, startup.hypotheses)):
        return replace(startup, reason=_NO_FIT, hypotheses=(), guess=None, earlier=None)
    if len(startup.hypotheses) > 1:
        return replace(startup, reason=_AMBIGUOUS)
    winner, champion = startup.hypotheses[0], startup.champion
    if why_not := objection(winner.run, winner.estimate, kalman.settings):
        return replace(startup, reason=f"starting: {why_not}")
    if winner.guessed:
        return winner.run
    if champion is not None:
        first = to_estimate(champion.belief, *kalman.ends, stamp)
        both = first.covariance + winner.estimate.covariance
        if _separation(first, winner.estimate, both) < tuning.AGREEMENT:
            # The later contest knows better which vehicle sees more. And after a failure, the
            # earlier one may have learnt from the last of the faulty data.
            is_clean = is_innocent and not startup.had_no_fit
            is_as_good = is_clean and champion.belief.root is winner.run.belief.root
            return champion if is_as_good else winner.run
    return replace(startup, reason=_CHECKING, guess=None, hypotheses=(), champion=winner.run)


def _is_borne_out(hypothesis: _Hypothesis) -> bool:
    """Three points fit some pose whatever they are, so the others must outvote any that do not."""
    accepted, rejected = Counter(hypothesis.accepted), Counter(hypothesis.rejected)
    misfits = sum(count > accepted[target] for target, count in rejected.items())
    needed = 1 if hypothesis.guessed else tuning.LEAST_POINTS
    return len(accepted + rejected) - misfits >= needed + 2 * misfits


def _is_same(better: _Hypothesis, other: _Hypothesis) -> bool:
    covariance = better.estimate.covariance + tuning.ONE_BASIN**2 * np.eye(6)
    return not _separation(better.estimate, other.estimate, covariance) > tuning.SAME_POSE


def _separation(a: EkfEstimate, b: EkfEstimate, covariance: Array) -> float:
    """Of the attitudes alone: poses that fit the same rays and agree in attitude are the same."""
    turn = rotation_error(a.rotation, b.rotation)
    return float(turn @ np.linalg.solve(covariance[3:, 3:], turn))
