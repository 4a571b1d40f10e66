"""The relative INS as an estimator: of one pair, or jointly of all that share a leader."""

import re
from collections.abc import Callable, Sequence

from relnav.errors import InputError, suggest
from relnav.estimators._base import Estimator
from relnav.estimators.ekf._fusion import Fusion
from relnav.estimators.ekf._learning import Truth
from relnav.estimators.ekf._output import EkfEstimate
from relnav.formation import Formation, LearntRig, Pair
from relnav.formation.ekf_settings import Guess
from relnav.geometry import Transform
from relnav.peer_records import PEER_KINDS
from relnav.records import Estimate, Event, ImuSample, Record, SightingFrame, Stream
from relnav.sensors.intake import Intake


class JointEkf(Intake[EkfEstimate]):
    """Uses every sighting and range among a leader and its followers, and keeps the correlations.

    `add` and `flush` return the final rows of all the pairs, each with its `follower`. All else
    about one pair is asked of its entry in `estimators`, which is not given records itself.
    """

    def __init__(
        self,
        formation: Formation,
        pairs: Sequence[Pair],
        *,
        every_step: bool = False,
        leader_on_earth: Callable[[int], Transform] | None = None,
    ) -> None:
        if len({p.leader for p in pairs}) != 1 or len({p.follower for p in pairs}) < len(pairs):
            raise InputError("a joint filter takes different pairs that all have one leader")
        if len(pairs) > 1 and any(pair.ekf.known_leader for pair in pairs):
            raise InputError("a pair with known_leader cannot share a filter")
        self._fusion = fusion = Fusion(formation, pairs, self._report, every_step, leader_on_earth)
        inputs = [stream for pair in pairs for stream in _inputs(formation, pair)]
        weightless = [n for n in fusion.lanes if not formation.vehicle(n).imu.feels_gravity]
        super().__init__(
            inputs, fusion.settings.max_age, weightless=weightless, unmounted=formation.unmounted
        )
        self.estimators = {p.follower: EkfEstimator(formation, p, _joint=self) for p in pairs}
        """By follower."""

    def between(self, parent: str, child: str) -> EkfEstimate:
        """The live pose of any member's b in any other's, stamped in the leader's clock.

        Raises NoSolutionError with the reason if either of them has no estimate.
        """
        for name in {parent, child}.difference(self._fusion.lanes):
            raise InputError(f"{name!r} is not in this filter; {suggest(name, self._fusion.lanes)}")
        if parent == child:
            raise InputError(f"give two vehicles, not {parent!r} twice")
        return self._fusion.between(parent, child)

    def _add(self, record: Record) -> list[EkfEstimate]:
        return self._fusion.add(record)

    def _flush(self) -> list[EkfEstimate]:
        return self._fusion.flush()

    def _reset(self) -> None:
        self._fusion.begin()

    def _report(self, event: Event, follower: str = "") -> None:
        """An event also goes to the pairs whose followers it names, or else to all."""
        super()._report(event)
        named = self.estimators.keys() & {follower, *re.split("[ /]", event.subject)}
        for name in named or self.estimators:
            self.estimators[name]._report(event)


class EkfEstimator(Estimator):
    """The follower's b in the leader's, stamped in the leader's clock.

    `add` and `flush` return final rows, a little over `max_age` behind the data: one for each frame
    in which either vehicle sees the other and, with `every_step`, for each of the leader's IMU
    samples. They do not depend on the order of arrival. `latest` is the live estimate.

    `leader_on_earth` gives the leader's b in ECEF at a stamp, and adds the difference in gravity.
    """

    kind = "ekf"

    def __init__(
        self,
        formation: Formation,
        pair: Pair,
        *,
        every_step: bool = False,
        leader_on_earth: Callable[[int], Transform] | None = None,
        _joint: JointEkf | None = None,
    ) -> None:
        inputs = _inputs(formation, pair)
        super().__init__(
            pair.leader, pair.follower, inputs, pair.ekf.max_age, unmounted=formation.unmounted
        )
        self.joint = _joint or JointEkf(
            formation, [pair], every_step=every_step, leader_on_earth=leader_on_earth
        )
        """The filter that it is a pair of; unless a `JointEkf` made it, the only pair."""
        if _joint is None:
            self.joint.estimators[pair.follower] = self
        self._check, self._fusion = self.joint._check, self.joint._fusion
        self._rows, self._guess = self._fusion.rows[pair.follower], pair.ekf.guess

    @property
    def reason(self) -> str:
        """Why there is no estimate now, led by any sensor that is faulty; empty while there is."""
        return self._with_complaint(self._rows.reason)

    @reason.setter
    def reason(self, reason: str) -> None:
        self._rows.reason = reason

    def reset(self) -> None:
        """Start afresh. The other pairs of a joint filter carry on."""
        self._start_from(self._guess)

    def start_from(self, guess: Guess) -> None:
        """Reset, and start from this guess instead of the formation's."""
        self._start_from(guess)

    def latest(self) -> EkfEstimate | None:
        """At the newest IMU sample, or just past it after a sighting. Stamps never fall."""
        return self._fusion.latest(self.child)

    def learnt_rigs(self, truth: Truth | None = None) -> dict[str, LearntRig]:
        """By vehicle, what the final rows have shown of its constant errors; none before one.

        After `keep_history`, `truth` ties them to the true b frames. It never changes an estimate.
        """
        return self._rows.learning.rigs(truth)

    def take_new_rigs(self) -> dict[str, LearntRig]:
        """`learnt_rigs` if it is time to pass them on, which is often at first; otherwise none.

        Once the filter has failed, it gives rigs without parts, which take back the earlier ones.
        """
        return self._rows.learning.news()

    def keep_history(self) -> None:
        """From now on, keep a sample of the rows for `learnt_rigs` to hold against truth."""
        self._rows.keeps_history = True

    def measured_noise(self) -> dict[str, dict[str, float]]:
        """By vehicle, the noise with which the newest final row was made.

        An IMU's two densities have the formation's names. A camera that is noisier than its
        sightings state has `camera NAME noise ratio`.
        """
        return self._rows.learning.noise()

    def _start_from(self, guess: Guess | None) -> None:
        if len(self.joint.estimators) > 1:
            self._fusion.restart(self.child, guess, self._check.stamps.newest)
        else:
            self._check.reset()
            self._fusion.begin({self.child: guess})

    def _add(self, record: Record) -> list[Estimate]:
        return [row for row in self._fusion.add(record) if row.follower == self.child]

    def _flush(self) -> list[Estimate]:
        return [row for row in self._fusion.flush() if row.follower == self.child]

    def _reset(self) -> None:
        self._fusion.begin()


def _inputs(formation: Formation, pair: Pair) -> list[Stream]:
    vehicles = pair.leader, pair.follower
    observers = vehicles[:1] if pair.ekf.known_leader else vehicles
    inputs: list[Stream] = [(v, kind) for v in observers for kind in (SightingFrame, *PEER_KINDS)]
    return inputs + [(v, ImuSample) for v in vehicles if formation.vehicle(v).stationary is None]
