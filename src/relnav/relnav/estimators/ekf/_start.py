"""Starts the filter from sightings alone.

A few noisy rays fit several poses, mirrored ones among them. Each gets a filter of its own, and
they compete on the sightings that follow until one is left. One wrong ray can spoil such a contest,
so its winner is believed only once a second contest, on later sightings, finds the same pose.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relnav.estimators._track import LONG_AGO
from relnav.estimators.ekf._correction import MAX_RAYS
from relnav.estimators.ekf._filter import Filter, View
from relnav.estimators.ekf._poses import candidate_poses
from relnav.estimators.ekf._rays import OBSERVER
from relnav.estimators.ekf._run import Run, advance, is_lost, objection
from relnav.estimators.ekf._state import (
    ATTITUDE,
    CLOCK,
    FOLLOWER,
    LEADER,
    POSITION,
    VELOCITY,
    Belief,
)
from relnav.formation.ekf_settings import Guess
from relnav.geometry import Array, Transform, exp_rotation, rotation_error
from relnav.records import NANOSECONDS, to_stamp

_LEAST_SIGHTINGS = 3

_MEMORY = to_stamp(0.11)  # sightings this far apart can seed a pose together
_SWEEP = 0.5  # rad/s; how fast a ray is taken to move meanwhile
_RETRY = to_stamp(0.1)
_SHORTEST_CONTEST = to_stamp(0.25)
_LONGEST_CONTEST = to_stamp(20.0)
_LONGEST_BLIND = to_stamp(1.0)
_LEAST_VIEWS = 5
_MOST_RIVALS = 6
_MARGIN = 30.0  # of chi-square, by which a rival must trail to be dropped
_SAME_POSE = 1.0  # squared Mahalanobis distances
_AGREEMENT = 16.0
_SEED_ANGLE = 0.2  # rad; a seed's sigma in attitude, and in position as seen from the leader
_SEED_SPEED = 3.0  # m/s

TOO_FEW = "waiting for sightings of three points, not in a line, on the other vehicle"
_NO_FIT = "starting: no pose fits the sightings; check the beacons' positions and names"
_AMBIGUOUS = "starting: several poses fit; motion, another beacon or a sighting back will decide"
_CHECKING = "starting: checking the pose against further sightings"


class _Rival(NamedTuple):
    run: Run
    cost: float = 0.0
    """The sum of its NIS, with the gate's limit for each rejected ray."""
    predicted: frozenset[str] = frozenset()
    """The sightings that it has accepted since it settled."""
    guessed: bool = False


@dataclass(frozen=True)
class Search:
    """The state of the filter while it has no pose."""

    reason: str
    clock_offset: float
    guess: Guess | None = None
    learnt: Belief | None = None
    """An earlier run's last belief, whose biases and clock offset still hold."""
    recent: tuple[tuple[int, View], ...] = ()
    began: int = LONG_AGO
    views: int = 0
    rivals: tuple[_Rival, ...] = ()
    champion: Run | None = None

    def furthest_clock_offset(self) -> float:
        """The largest offset with which any of its filters reads the follower's IMU."""
        runs = [rival.run for rival in self.rivals] + ([self.champion] if self.champion else [])
        return max((float(run.belief.mean[CLOCK]) for run in runs), default=self.clock_offset)


def search_on(kalman: Filter, search: Search, stamp: int, view: View | None) -> Search | Run:
    """Take one step, and return the run if it has started. Raises ImuSilentError."""
    kalman.check_imus(stamp, to_stamp(search.furthest_clock_offset()))
    recent = tuple(seen for seen in search.recent if stamp - seen[0] <= _MEMORY)
    search = replace(search, recent=recent if view is None else (*recent, (stamp, view)))
    if search.champion is not None:
        champion = advance(kalman, search.champion, stamp, view)
        search = replace(search, champion=champion if _is_alive(kalman, champion) else None)
    if not search.rivals:
        if view is None or stamp - search.began < _RETRY:
            return search if search.recent else replace(search, reason=TOO_FEW)
        search = _open_contest(kalman, search, stamp)
        if search.guess is not None and not search.guess.verify:
            return advance(kalman, search.rivals[0].run, stamp, view)
    return _judge(kalman, _compete(kalman, search, stamp, view), stamp) if search.rivals else search


def _is_alive(kalman: Filter, run: Run) -> bool:
    return not is_lost(run, kalman.settings) and run.belief.stamp - run.last_seen < _LONGEST_BLIND


def _open_contest(kalman: Filter, search: Search, stamp: int) -> Search:
    blank, rivals = kalman.blank(stamp, search.learnt), []
    if (guess := search.guess) is not None:
        pose, velocity = kalman.between_imus(guess.pose, guess.velocity, blank.gyros)
        sigmas = [guess.position_sigma, np.radians(guess.attitude_sigma_deg), guess.velocity_sigma]
        run = Run(kalman.placed(blank, pose, velocity, np.array(sigmas)), stamp)
        rivals.append(_Rival(run, -2.0 * _MARGIN, guessed=True))
    gathered = _gather(search.recent, stamp)
    poses = []
    if np.mean(gathered.targets[:, OBSERVER] == FOLLOWER) > 0.5:
        blank = kalman.predict(blank._replace(anchor=FOLLOWER), stamp)
    if len(gathered.labels) >= _LEAST_SIGHTINGS:
        poses = candidate_poses(gathered.rays, gathered.targets)
    fits = _distinct([_fit(kalman, blank, pose, gathered) for pose in poses])[:_MOST_RIVALS]
    rivals += [_Rival(Run(_seed(kalman, blank, _pose(fit.run.belief)), stamp)) for fit in fits]
    if not rivals:
        return replace(search, reason=TOO_FEW, began=stamp if poses else search.began)
    return replace(search, began=stamp, views=0, rivals=tuple(rivals))


def _gather(recent: tuple[tuple[int, View], ...], stamp: int) -> View:
    """The newest sighting of each target as one view, the leader's first, older ones widened."""
    newest = {}
    for seen, view in recent:
        blur = (_SWEEP * (stamp - seen) / NANOSECONDS) ** 2 * np.eye(3).ravel()
        for label, ray, target in zip(view.labels, view.rays, view.targets, strict=True):
            newest[view.observer, label] = np.append(ray[:6], ray[6:] + blur), target
    keys = sorted(newest)[:MAX_RAYS]
    rays, targets = (np.array([newest[key][part] for key in keys]) for part in range(2))
    return View(LEADER, stamp, tuple(label for _, label in keys), rays, targets)


def _seed(kalman: Filter, blank: Belief, pose: Transform) -> Belief:
    spread = _SEED_ANGLE * float(np.linalg.norm(pose.position))
    sigmas = np.array([spread, _SEED_ANGLE, _SEED_SPEED + 0.1 * spread])
    return kalman.placed(blank, pose, np.zeros(3), sigmas)


def _fit(kalman: Filter, blank: Belief, pose: Transform, view: View) -> _Rival:
    """The best pose near a rough one, for rays that are all taken to be of the present."""
    timeless = blank._replace(mean=0.0 * blank.mean, covariance=0.0 * blank.covariance)
    belief, rejected, nis = kalman.correct(_seed(kalman, timeless, pose), view)
    return _Rival(Run(belief, blank.stamp), nis + _penalty(kalman, rejected))


def _penalty(kalman: Filter, rejected: int) -> float:
    return float(kalman.gates[1]) * rejected.bit_count() if rejected else 0.0


def _compete(kalman: Filter, search: Search, stamp: int, view: View | None) -> Search:
    settled = view is not None and stamp - search.began > _MEMORY
    labels = view.labels if view is not None and settled else ()
    rivals = []
    for rival in search.rivals:
        run = advance(kalman, rival.run, stamp, view)
        if _is_alive(kalman, run):
            cost = rival.cost + run.nis + _penalty(kalman, run.rejected)
            accepted = {label for i, label in enumerate(labels) if not run.rejected >> i & 1}
            rivals.append(_Rival(run, cost, rival.predicted | accepted, rival.guessed))
    rivals = _distinct(rivals)
    # Costs drift apart by chance too, the more so where the sightings are noisier than stated.
    limit = rivals[0].cost + _MARGIN + 3.0 * max(rivals[0].cost, 0.0) ** 0.5 if rivals else 0.0
    left = tuple(rival for rival in rivals if rival.cost <= limit)
    return replace(search, rivals=left, views=search.views + (view is not None))


def _judge(kalman: Filter, search: Search, stamp: int) -> Search | Run:
    age = stamp - search.began
    if not search.rivals or age > _LONGEST_CONTEST:
        reason = search.reason if search.rivals else _NO_FIT if search.recent else TOO_FEW
        return Search(reason, search.clock_offset, recent=search.recent, champion=search.champion)
    if age < _SHORTEST_CONTEST or search.views < _LEAST_VIEWS:
        return search if search.reason == _NO_FIT else replace(search, reason=_CHECKING)
    if len(search.rivals) > 1:
        return replace(search, reason=_AMBIGUOUS)
    winner, champion = search.rivals[0], search.champion
    if len(winner.predicted) < (1 if winner.guessed else _LEAST_SIGHTINGS):
        return replace(search, reason=_NO_FIT, rivals=(), guess=None, learnt=None)
    if why_not := objection(winner.run, kalman.settings):
        return replace(search, reason=f"starting: {why_not}")
    if winner.guessed:
        return winner.run
    if champion is not None:
        both = champion.belief.covariance + winner.run.belief.covariance
        if _separation(champion.belief, winner.run.belief, both) < _AGREEMENT:
            return champion
    return replace(search, reason=_CHECKING, guess=None, rivals=(), champion=winner.run)


def _distinct(rivals: list[_Rival]) -> list[_Rival]:
    """By rising cost, without those that have found the same pose as a better one."""
    kept: list[_Rival] = []
    for rival in sorted(rivals, key=lambda rival: rival.cost):
        better = (other.run.belief for other in kept)
        if all(_separation(b, rival.run.belief, b.covariance) > _SAME_POSE for b in better):
            kept.append(rival)
    return kept


def _pose(belief: Belief) -> Transform:
    mean = belief.mean
    return Transform(exp_rotation(mean[ATTITUDE : ATTITUDE + 3]), mean[POSITION : POSITION + 3])


def _separation(a: Belief, b: Belief, covariance: Array) -> float:
    """Of the attitudes alone: poses that fit the same rays and agree in attitude are the same."""
    turn = rotation_error(_pose(a).rotation, _pose(b).rotation)
    return float(turn @ np.linalg.solve(covariance[ATTITUDE:VELOCITY, ATTITUDE:VELOCITY], turn))
