"""One simulated flight on the wall clock, over real DDS, through every fault in turn.

`pytest -s` prints what was measured.
"""

import json
import os
import re
import signal
import sys
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.formation import dump_formation
from relnav.records import NANOSECONDS, to_stamp
from relnav.simulation import Flight, load_scenario

HERE = Path(__file__).parent
SCENARIO = load_scenario(HERE / "scenario.yaml")
PATIENCE = 120.0  # s for nodes to start, which may have kernels to compile
RESUMES_WITHIN = 2.0
DISCOVERY = 5.0  # s for ARP and DDS to find the other computer again
STALE_AFTER = 0.5
SLACK = 0.25  # s; a busy machine can hold a node up between its check and its publishing
PARTITION = 5.0
WRITERS_HISTORY = 5
PAIR_ESTIMATORS = ["ekf", "attitude"]
PHASES = ["alone", "joining", "clear", "lossy", "cut", "healed", "respawn"]


class Sortie:
    """The flight: what the controllers heard, and when each phase began and ended."""

    def __init__(self, computers, folder):
        self.computers, self._notes = computers, folder / "notes.jsonl"
        self.flight = Flight(SCENARIO, time.time_ns())
        self._formation = folder / "formation.yaml"
        self._formation.write_text(dump_formation(self.flight.formation))
        self._notes.touch()
        self._read = 0
        self.heard, self.phases, self.ups = defaultdict(list), {}, {}

    def fly(self):
        self._switch_on("uav1")
        self._wait_for(("request", "status"), 0)
        self._phase("alone", 1.0)
        self._phase(
            "joining", 3.0, lambda: self._switch_on("uav2"), [*PAIR_ESTIMATORS, "ekf on uav2"]
        )
        self._phase("clear", 5.0)
        self._phase("lossy", 10.0, lambda: self._lose(20))
        self._phase("cut", PARTITION, lambda: self._lose(100))
        self._phase("healed", 4.0, lambda: self._lose(0), [*PAIR_ESTIMATORS, "ekf on uav2"])
        back = [*PAIR_ESTIMATORS, "request", "ekf on uav2"]
        self._phase("respawn", 3.0, lambda: self._kill("ekf_node"), back)

    def during(self, name, *phases, skip=0.0):
        """The notes that were sent in these phases, but for the first `skip` seconds."""
        begin, end = self.phases[phases[0]].begin + to_stamp(skip), self.phases[phases[-1]].end
        return [note for note in self.heard[name] if begin < note.sent <= end]

    def traffic(self, phase, vehicle, counter, unit):
        """What came to a vehicle during a phase."""
        before, after = (self.phases[phase].counters[i][vehicle][counter][unit] for i in (0, 1))
        return after - before

    def errors(self, name, notes):
        """Against the truth: (n, 3) of rotation, or (n, 6) with position first."""
        rows = []
        for note in notes:
            truth = self.flight.pose("uav1", note.stamp)
            if name != "request":
                truth = self.flight.relative_pose("uav1", "uav2", note.stamp)
            turn = Rotation.from_matrix(note.rotation @ truth.rotation.T).as_rotvec()
            rows.append([*(note.position - truth.position if note.position else []), *turn])
        return np.array(rows)

    def _phase(self, name, seconds, fault=lambda: None, wait_for=()):
        fault()
        begin, before = time.time_ns(), self._counters()
        self._wait_for(wait_for, begin)
        time.sleep(seconds)
        counters = before, self._counters()
        self.phases[name] = SimpleNamespace(begin=begin, end=time.time_ns(), counters=counters)
        self._read_notes()

    def _wait_for(self, names, since):
        deadline = time.monotonic() + PATIENCE
        while silent := [n for n in names if not any(x.sent > since for x in self.heard[n][-1:])]:
            if time.monotonic() > deadline or any(up.poll() for up in self.ups.values()):
                outputs = "\n".join(computer.output() for computer in self.computers.values())
                pytest.fail(f"nothing came of {silent} after {list(self.phases)}\n{outputs}")
            for computer in self.computers.values():
                computer.claim_cores()
            time.sleep(0.1)
            self._read_notes()

    def _read_notes(self):
        with self._notes.open("rb") as notes:
            notes.seek(self._read)
            for line in notes.read().split(b"\n")[:-1]:
                self._read += len(line) + 1
                note = SimpleNamespace(**json.loads(line))
                self.heard[note.name].append(note)

    def _switch_on(self, vehicle):
        start = self.computers[vehicle].start
        self.ups[vehicle] = start("relnav", "up", self._formation, "--host", vehicle, "--respawn")
        flight = HERE / "scenario.yaml", self.flight.start
        start(sys.executable, HERE / "onboard.py", *flight, vehicle, self._notes)

    def _lose(self, percent):
        for computer in self.computers.values():
            computer.lose(percent)

    def _counters(self):
        return {name: computer.counters() for name, computer in self.computers.items()}

    def _kill(self, executable):
        running = self.computers["uav1"].processes()
        (pid,) = (p for p in running if executable in Path(f"/proc/{p}/cmdline").read_text())
        os.kill(pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def sortie(computers, tmp_path_factory):
    sortie = Sortie(computers, tmp_path_factory.mktemp("sortie"))
    sortie.fly()
    return sortie


def measured(what, value):
    print(f"\n{what}: {value:.3f}", end="")
    return value


def seconds(later, earlier):
    return (later - earlier) / NANOSECONDS


def longest_gap(sortie, name, *phases):
    sent = [note.sent for note in sortie.during(name, *phases)]
    ends = sortie.phases[phases[0]].begin, sortie.phases[phases[-1]].end
    return np.diff([ends[0], *sent, ends[1]]).max() / NANOSECONDS


def test_the_computers_have_no_way_out_but_to_each_other(computers):
    for computer in computers.values():
        links = json.loads(computer.run("ip -json link show up"))
        assert [link["ifname"] for link in links] == ["lo", "radio"]
        routes = json.loads(computer.run("ip -json route"))
        assert [route["dst"] for route in routes] == ["192.0.2.0/24"]


def test_the_data_crosses_the_link_and_the_faults_hit_it(sortie):
    for vehicle in sortie.computers:
        clear = sortie.phases["clear"]
        rate = sortie.traffic("clear", vehicle, "offered", "bytes") / seconds(
            clear.end, clear.begin
        )
        assert measured(f"kB/s to {vehicle}", rate / 1e3) > 30
        lost, offered = (
            sortie.traffic("lossy", vehicle, c, "packets") for c in ("lost", "offered")
        )
        assert measured(f"share lost to {vehicle}", lost / offered) == pytest.approx(0.2, abs=0.07)
    frames = np.diff([note.stamp for note in sortie.during("data", "lossy")]) / to_stamp(0.05)
    assert measured("share of sightings lost", 1 - len(frames) / frames.sum()) > 0.07
    assert not sortie.during("data", "cut", skip=SLACK)


@pytest.mark.parametrize("name", PAIR_ESTIMATORS)
def test_estimates_resume_within_two_seconds_of_the_data_after_a_partition(sortie, name):
    healed = sortie.phases["healed"].begin
    data = next(note.arrived for note in sortie.heard["data"] if note.arrived > healed)
    assert measured("healed: s to data", seconds(data, healed)) < DISCOVERY
    first = sortie.during(name, "healed")[0].sent
    assert measured(f"healed: s from data to {name}", seconds(first, data)) < RESUMES_WITHIN


@pytest.mark.parametrize(
    ("phase", "name"), [("joining", "ekf"), ("joining", "attitude"), ("respawn", "ekf")]
)
def test_a_late_vehicle_or_respawned_node_gives_estimates_two_seconds_after_data(
    sortie, phase, name
):
    # Each node finds a publisher in its own time, so go by its own count of the messages.
    reports = [r for r in sortie.during("report", phase) if r.node == f"/uav1/{name}_uav2"]
    data = max(
        reports[-1].sent - to_stamp(int(reports[-1].values[f"/{vehicle}/{topic} messages"]) / rate)
        for vehicle, does in SCENARIO.behaviours.items()
        for topic, rate in {"sightings": does.sightings.rate, "imu": does.imu.rate}.items()
        if (name, topic) != ("attitude", "imu")
    )
    first = sortie.during(name, phase)[0].sent
    measured(f"{phase}: s to {name}", seconds(first, sortie.phases[phase].begin))
    assert measured(f"{phase}: s from data to {name}", seconds(first, data)) < RESUMES_WITHIN


def test_no_process_dies_but_the_one_that_was_killed(sortie):
    output = "".join(computer.output() for computer in sortie.computers.values())
    (ended,) = re.findall(r"(.+) ended with status", output)
    assert "the process of /uav1/ekf_uav2" in ended
    assert "Traceback" not in output


def test_a_reliable_subscriber_across_a_lossy_link_is_not_kept_waiting(sortie):
    ages = [seconds(n.handled, n.stamp) for n in sortie.during("ekf on uav2", "lossy")]
    measured("lossy: oldest ekf when handled on uav2, s", max(ages))
    assert measured("lossy: its upper quartile, s", np.percentile(ages, 75)) < STALE_AFTER


@pytest.mark.parametrize("name", PAIR_ESTIMATORS)
def test_estimates_go_on_through_a_fifth_of_the_packets_being_lost(sortie, name):
    gap = longest_gap(sortie, name, "lossy")
    assert measured(f"lossy: longest gap of {name}, s", gap) < RESUMES_WITHIN
    share = len(sortie.during(name, "lossy")) / 10.0 / (len(sortie.during(name, "clear")) / 5.0)
    assert measured(f"lossy: {name}'s rate over its usual", share) > 0.5


def test_what_needs_no_radio_goes_on_through_every_fault_of_the_link(sortie):
    gap = longest_gap(sortie, "request", *PHASES[: PHASES.index("respawn")])
    assert measured("longest gap of request, s", gap) < 2.0


@pytest.mark.parametrize(("phase", "skip"), [("alone", 0.0), ("cut", 2 * STALE_AFTER + SLACK)])
def test_without_the_other_vehicle_there_is_a_reason_and_no_estimate(sortie, phase, skip):
    assert not any(sortie.during(name, phase, skip=skip) for name in PAIR_ESTIMATORS)
    statuses = sortie.during("status", phase, skip=skip)
    assert {(status.valid, status.reason) for status in statuses} == {
        (False, "no IMU data from uav2")
    }


@pytest.mark.parametrize("name", [*PAIR_ESTIMATORS, "request", "status", "ekf on uav2"])
def test_nothing_is_published_stale_and_an_outage_leaves_no_backlog(sortie, name):
    notes = [note for note in sortie.heard[name] if getattr(note, "valid", True)]
    old = [n for n in notes if seconds(n.arrived, n.stamp) >= 2 * STALE_AFTER + SLACK]
    if name == "ekf on uav2":
        # A reliable reader holds what came after a lost packet until it hears from the writer
        # again, however long that takes. The writer can only keep from sending a backlog.
        assert sum(n.sent > sortie.phases["cut"].begin for n in old) <= WRITERS_HISTORY
    else:
        assert not old
    assert max(seconds(note.sent, note.stamp) for note in notes) < STALE_AFTER + SLACK
    assert np.diff([note.stamp for note in notes]).min() > 0


@pytest.mark.parametrize("name", [*PAIR_ESTIMATORS, "request"])
def test_every_estimate_is_as_right_as_it_says(sortie, name):
    for phase in PHASES:
        if notes := sortie.during(name, phase):
            errors = sortie.errors(name, notes)
            sigmas = np.sqrt([np.diag(note.covariance) for note in notes])
            turns = np.degrees(np.linalg.norm(errors[:, -3:], axis=1))
            measured(f"{phase}: {name} median deg", np.median(turns))
            assert measured(f"{phase}: {name} worst deg", turns.max()) < 15.0
            assert measured(f"{phase}: {name} worst sigmas", np.abs(errors / sigmas).max()) < 7.0
    turns = np.linalg.norm(sortie.errors(name, sortie.during(name, "lossy"))[:, -3:], axis=1)
    assert np.degrees(np.median(turns)) < 0.3


def test_the_offset_between_the_clocks_is_found_and_reported_again_after_each_fault(sortie):
    for phase in ("clear", "lossy", "healed", "respawn"):
        details = [s for s in sortie.during("status", phase) if s.valid][-1].details
        offset = measured(f"{phase}: clock offset, ms", 1e3 * details["clock_offset"])
        assert offset == pytest.approx(100, abs=min(5e3 * details["clock_offset_sigma"], 20))
