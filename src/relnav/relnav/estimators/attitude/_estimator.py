"""Relative attitude from two vehicles' streams of sightings."""

import math
from bisect import insort

import numpy as np

from relnav.errors import NoSolutionError
from relnav.estimators._base import Estimator
from relnav.estimators.attitude._alignment import FrameHistory, Snapshot
from relnav.estimators.attitude._clock import ClockOffset
from relnav.estimators.attitude._consensus import DISAGREE, Consensus, Solution
from relnav.estimators.attitude._continuity import Continuity
from relnav.estimators.attitude._judge import Judge
from relnav.estimators.attitude._model import CAMERA, SWEEP
from relnav.estimators.attitude._rigs import Rigs
from relnav.formation import Formation, LearntRig, Pair
from relnav.geometry import Array
from relnav.models.camera import Origin
from relnav.models.camera_noise import CameraNoise
from relnav.records import NANOSECONDS, Estimate, Record, SightingFrame, to_stamp

_RANGE_LIFETIME = to_stamp(1.0)
_RANGE_RATE = 1.0  # m/s, by which the filter's range loses its worth


class AttitudeEstimator(Estimator):
    """R_lf at each frame in which the leader sees the follower, from that instant's sightings.

    With `await_clock_offset` the covariance allows for the formation's `clock_offset_sigma` until
    the filter has measured the offset; otherwise the clocks are presumed to be as stated.
    """

    kind = "attitude"

    def __init__(
        self, formation: Formation, pair: Pair, *, await_clock_offset: bool = False
    ) -> None:
        self._pair, self._settings = pair, pair.attitude
        self._await_clock_offset = await_clock_offset
        self._vehicles = (pair.leader, pair.follower)
        inputs = [(name, SightingFrame) for name in self._vehicles]
        super().__init__(
            pair.leader,
            pair.follower,
            inputs,
            self._settings.max_age,
            unmounted=formation.unmounted,
        )
        self._tolerance = to_stamp(formation.sync_tolerance)
        self._formation = formation
        self._filtered: Estimate | None
        self._has_rig: bool
        self._reset()

    def use_filter_estimate(self, estimate: Estimate) -> None:
        """Take the range and the clock offset from the EKF's newest estimate of this pair."""
        details = estimate.details
        self.use_clock_offset(
            details.get("clock_offset", 0.0), details.get("clock_offset_sigma", math.inf)
        )
        self._filtered = estimate

    def use_clock_offset(self, offset: float, sigma: float) -> None:
        """Take a measurement of the follower's clock minus the leader's, in seconds."""
        self._clock.update(offset, sigma)

    def use_rig(self, vehicle: str, rig: LearntRig) -> None:
        if vehicle in self._vehicles:
            self._rigs.use(self._vehicles.index(vehicle), rig)
            if self._has_rig and not rig.parts:  # an exact rig never has any
                self._forget_filter()
            if any(name.endswith(" latency") for name in rig.parts):
                self._clock.stop_presuming()
            self._has_rig = bool(rig.parts)

    def latest(self) -> Estimate | None:
        return None if self.reason else self._latest

    def _reset(self) -> None:
        acceleration = self._settings.max_angular_acceleration
        self._continuity = [Continuity(acceleration) for _ in self._vehicles]
        self._rigs = Rigs(self._formation, self._vehicles)
        self._points = self._rigs.points
        self._noise = [CameraNoise(to_stamp(self._settings.max_age)) for _ in self._vehicles]
        self._histories = [FrameHistory(self._tolerance, points) for points in self._points]
        self._pending: list[int] = []
        self._resolved_until = -math.inf
        self._latest: Estimate | None = None
        self._judge, self._has_rig = Judge(), False
        self._forget_filter()

    def _forget_filter(self) -> None:
        self._filtered = None
        self._clock = ClockOffset(self._pair.ekf, presume_stated=not self._await_clock_offset)

    def _add(self, record: Record) -> list[Estimate]:
        assert isinstance(record, SightingFrame)
        side = self._vehicles.index(record.vehicle)
        self._noise[side].add(record)
        record = self._noise[side].as_measured(record)
        for stamp, rays in self._exposures(side, record).items():
            self._histories[side].add(stamp, rays)
            if side == 0 and not self._points[0].keys().isdisjoint(rays):
                self._schedule(stamp)
        overdue = record.stamp - to_stamp(self._settings.max_age) - self._histories[0].reach
        estimates = self._resolve(overdue)
        if not self._pending and record.stamp > self._resolved_until + 2 * self._histories[0].reach:
            self.reason = f"{self.parent} does not see {self.child}"
        for history in self._histories:
            history.forget_before(overdue - abs(self._clock.applied))
        return estimates

    def _flush(self) -> list[Estimate]:
        return self._resolve(math.inf)

    def _exposures(self, side: int, frame: SightingFrame) -> dict[int, dict[str, list[float]]]:
        """The frame's trusted rays by their time of exposure, and then by target."""
        trusted, sweeps = self._continuity[side].screen(frame)
        cameras: dict[Origin, tuple[int, int]] = {}
        exposures: dict[int, dict[str, list[float]]] = {}
        for target, ray, sweep, is_trusted in zip(
            frame.targets, frame.rays.tolist(), sweeps.tolist(), trusted, strict=True
        ):
            if (origin := tuple(ray[3:6])) not in cameras:
                cameras[origin] = self._rigs.camera(side, origin)
            number, latency = cameras[origin]
            rays = exposures.setdefault(frame.stamp - latency, {})
            if is_trusted:
                rays[target] = [*ray, *sweep, number]
            else:
                self._note(frame.stamp, "rejected: leapt off its track", self._sees(side, target))
        return exposures

    def _schedule(self, stamp: int) -> None:
        if stamp < self._resolved_until:
            self._note(stamp, "dropped: out of order", f"{self.parent} sightings")
        elif stamp > self._resolved_until and stamp not in self._pending:
            insort(self._pending, stamp)

    def _resolve(self, overdue: float) -> list[Estimate]:
        """Solve the pending instants whose sightings are all in, or have been waited for enough."""
        estimates = []
        while self._pending:
            stamp, wait = self._pending[0], self._pending[0] > overdue
            follower = self._view(1, stamp + self._clock.applied, wait)
            leader = follower and self._view(0, stamp, wait)
            if leader is None or follower is None:
                break
            self._resolved_until = self._pending.pop(0)
            try:
                self._latest = self._solve(stamp, leader, follower)
                estimates.append(self._latest)
                self.reason = ""
            except NoSolutionError as refusal:
                self.reason = str(refusal)
                self._note(stamp, f"no estimate: {refusal}")
        return estimates

    def _view(self, side: int, stamp: int, wait: bool) -> Snapshot | None:
        return self._histories[side].view(stamp, self._continuity[side].rate_variance, wait=wait)

    def _solve(self, stamp: int, leader: Snapshot, follower: Snapshot) -> Estimate:
        views = (leader, follower)
        linked = [[n for n in view.rows if n in self._points[s]] for s, view in enumerate(views)]
        for side, names in enumerate(linked):
            if not names:
                observer, other = self._vehicles[side], self._vehicles[1 - side]
                raise NoSolutionError(f"{observer}'s sighting of {other} is missing or stale")
        common = [n for n in leader.rows if n in follower.rows and not self._is_of_pair(n)]
        if not common:
            raise NoSolutionError("no object is seen by both vehicles")

        ours, theirs = (
            self._rigs.rays_as_built(_rays(v, n + common))
            for v, n in zip(views, linked, strict=True)
        )
        ends = [self._rigs.link_ends[side][name] for side in (0, 1) for name in linked[side]]
        count = len(common)
        links = np.concatenate([np.concatenate([ours[:-count], theirs[:-count]]), ends], axis=1)
        objects = np.concatenate([ours[-count:], theirs[-count:]], axis=1)
        range_prior = self._range_prior(stamp, has_pattern=len(links) > 2)
        consensus = Consensus(links, objects, range_prior, self._rigs)
        seen = [self._sees(side, name) for side in (0, 1) for name in linked[side]]
        solution = self._agreed(stamp, consensus, seen, common)

        covariance = solution.covariance[:3, :3].copy()
        if timing := self._timing_variance(views, linked):
            covariance += timing * np.eye(3)
        self._require_precision(covariance)
        cosines = (objects[:, :3] @ solution.direction)[
            consensus.objects_in(solution.used)
        ].tolist()
        details = {
            "objects": float(len(cosines)),
            "sensitivity": max(1.0 - min(map(abs, cosines)) ** 2, 1e-12) ** -0.5,
            "nis": max(solution.chi_square, 0.0),
            "nis_dof": float(solution.redundancy),
        }
        return Estimate(stamp, solution.rotation, covariance, details=details)

    def _agreed(
        self, stamp: int, consensus: Consensus, links: list[str], objects: list[str]
    ) -> Solution:
        try:
            solution = consensus.solve()
        except NoSolutionError as refusal:
            if str(refusal) == DISAGREE:
                self._judge.disagreed(stamp, len(links) + len(objects))
            raise
        for index in (voted_out := consensus.voted_out(solution)):
            self._note(stamp, "rejected: voted out", (links + objects)[index])
        self._judge.solved(stamp, solution, links, len(objects), voted_out)
        return solution

    def _timing_variance(self, views: tuple[Snapshot, Snapshot], linked: list[list[str]]) -> float:
        """How far the vehicles may have turned in a time that is wrong for all their sightings."""
        variance = self._continuity[1].rate_variance * self._clock.variance
        for view, names, continuity in zip(views, linked, self._continuity, strict=True):
            held = min([view.held_for[view.rows[name]] for name in names])
            variance += continuity.rate_variance * held**2
            # Where the sweep is known, the fit has allowed for the latency already.
            ray = view.rays[view.rows[names[0]]].tolist()
            if not any(ray[SWEEP:CAMERA]):
                variance += continuity.rate_variance * self._rigs.latency_variance(ray[CAMERA])
        return variance

    def _require_precision(self, covariance: Array) -> None:
        limit = math.radians(self._settings.max_sigma_deg) ** 2
        if covariance.trace() > limit and np.linalg.eigvalsh(covariance)[-1] > limit:
            raise NoSolutionError("too uncertain: nearly collinear geometry, or old sightings")

    def _range_prior(self, stamp: int, has_pattern: bool) -> Array:
        """The mean and sigma of the inverse range."""
        filtered = self._filtered
        if filtered and filtered.position is not None and not has_pattern:
            age, distance = abs(stamp - filtered.stamp), math.hypot(*filtered.position)
            # Three sigma, since the filter has seen these same sightings.
            sigma = 3.0 * abs(filtered.covariance[:3, :3].trace()) ** 0.5
            sigma += _RANGE_RATE * age / NANOSECONDS + 0.01 * distance
            if age < _RANGE_LIFETIME and 0.0 < sigma < 0.5 * distance < math.inf:
                return np.array([1.0 / distance, sigma / distance**2])
        return np.array([1.0 / self._settings.range] * 2)

    def _is_of_pair(self, target: str) -> bool:
        return target.partition("/")[0] in self._vehicles

    def _sees(self, side: int, target: str) -> str:
        return f"{self._vehicles[side]} sees {target}"


def _rays(view: Snapshot, names: list[str]) -> Array:
    return view.rays.take([view.rows[name] for name in names], axis=0)
