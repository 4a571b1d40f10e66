"""The poses and velocities of a leader's followers, from IMUs, sightings and ranges."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from relnav.errors import InputError
from relnav.estimators.ekf import JointEkf
from relnav.formation import Pair
from relnav.records import Estimate, Record
from relnav_ekf._pair import PairOutlet
from relnav_ekf._saving import RigSaver
from relnav_ros.estimating import EstimatingNode

_RETRACTION_DELAY = 0.1  # s


class EkfNode(EstimatingNode):
    """Runs one filter, and gives each of its pairs topics, services and a report of its own."""

    def __init__(self) -> None:
        super().__init__("ekf")
        self._pairs = list(map(_with_guess_verified, self._group_parameters()))
        self._is_joint, leader = len(self._pairs) > 1, self._pairs[0].leader
        freshness = self._freshness_parameter()
        self._saver = RigSaver(self, {leader, *(pair.follower for pair in self._pairs)})
        self._by_follower: dict[str, PairOutlet] = {}
        self.restart()
        for name, estimator in self._filter.estimators.items():
            reset = partial(self._reset, name)
            self._by_follower[name] = PairOutlet(self, estimator, freshness, self._saver, reset)
        outlets = list(self._by_follower.values())
        self._fed_by = {
            stream: [outlet for outlet in outlets if stream in outlet.estimator.inputs]
            for stream in self._filter.inputs
        }
        self._connect(self._filter.inputs, outlets)
        self._report_by_pair(leader)
        self.every(_RETRACTION_DELAY, self._pass_on_rigs)  # a failed filter has no rows

    def update_health(self) -> None:
        for name, outlet in self._by_follower.items():
            outlet.update_health(f"{name}: " if self._is_joint else "")

    def close(self) -> None:
        for outlet in self._by_follower.values():
            outlet.close()

    def _group_parameters(self) -> list[Pair]:
        names = self.parameter("followers", [""], "Several vehicles, to estimate in one filter.")
        if not any(names):
            return [self.pair_parameters()]
        leader = self._leader_parameter()
        if self._follower_parameter():
            raise InputError("give the parameter follower or followers, not both")
        return [self.formation.pair(leader, name) for name in names]

    def _report_by_pair(self, leader: str) -> None:
        """On /diagnostics each pair has the name that a node of its own would have."""
        for follower, outlet in self._by_follower.items():
            traffic = self.health.traffic.items()
            outlet.health.traffic = {topic: own for topic, own in traffic if outlet.concerns(topic)}
            name = (
                f"/{leader}/ekf_{follower}" if self._is_joint else self.get_fully_qualified_name()
            )
            self.health.parts[name] = outlet.health

    def _renew(self) -> None:
        self._filter = JointEkf(self.formation, self._pairs)
        self._saver.begin()
        for name, outlet in self._by_follower.items():
            outlet.attach(self._filter.estimators[name])
            outlet.rigs.forget()

    def _reset(self, follower: str) -> None:
        if self._is_joint:
            self._filter.estimators[follower].reset()
            self._by_follower[follower].rigs.forget()
        else:
            self.restart()  # no other pair is disturbed, so it can take up the newest saved rigs

    def _take(self, record: Record) -> None:
        now, fed = self.now(), self._fed_by[record.vehicle, type(record)]
        for outlet in fed:
            outlet.is_off_clock = False
        self._filter.expect_stamps(*self._plausible_stamps(now))
        final: defaultdict[PairOutlet, list[Estimate]] = defaultdict(list)
        try:
            for row in self._filter.add(record):
                final[self._by_follower[row.follower]].append(row)
            live = {o: o.prompter.estimates(o.estimator, record, final[o]) for o in fed}
        except Exception:
            self.restart()  # its state can no longer be trusted
            raise
        for outlet, rows in final.items():
            if rows or live.get(outlet):
                outlet.publish(live.get(outlet, ()), rows, now)

    def _pass_on_rigs(self) -> None:
        for outlet in self._by_follower.values():
            outlet.rigs.pass_on(outlet.estimator)


def _with_guess_verified(pair: Pair) -> Pair:
    """A node cannot tell take-off from a respawn in flight, when the guess is long stale."""
    if pair.ekf.guess is None:
        return pair
    return replace(pair, ekf=replace(pair.ekf, guess=replace(pair.ekf.guess, verify=True)))
