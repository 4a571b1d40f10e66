"""The CPU, memory and radio load of a fleet's filters, as one group and split into several."""

import json
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import rig
from rclpy.serialization import serialize_message
from results import FleetLoad
from timing import cpu_seconds, megabytes

from relnav.records import NANOSECONDS, PoseSample, to_stamp
from relnav.simulation import Flight, load_scenario
from relnav_bringup.nodes import NodeSpec, estimator_nodes, estimators
from relnav_bringup.supervisor import node_command
from relnav_ros.conversions import record_message

_FLEETS = ((2, 1), (5, 4), (10, 3), (10, 9), (20, 4), (20, 19))  # vehicles, followers to a group
_SETTLING = to_stamp(1.0)  # after the last follower has started
_LONGEST_FLIGHT = 30.0  # s
_PATIENCE = 1800.0  # s; a large group is far slower than real time
_LEDS = {
    "nose": [0.25, 0, 0],
    "right": [-0.1, 0.22, 0.03],
    "left": [-0.12, -0.2, 0],
    "mast": [0, 0.03, -0.18],
}
_METHOD = (
    "Hand-built vehicles in a ring, with IMUs at 200 Hz. Each sees the four LEDs of both its "
    "neighbours at 30 Hz, and ranges the next at 10 Hz. A group's last follower leads the next "
    "group, whose filter it runs. CPU and memory are measured on the filters' real nodes, once all "
    "followers have started: process time per second of simulated flight, which waits for the "
    "nodes and comes in steps of 20 ms, and the resident set. The radio load is computed from the "
    "serialised sizes of the IMU, sighting and range messages that the filters need from other "
    "vehicles, without the headers of DDS, UDP and IP, and without estimates sent back. The first "
    "figure of each kind is that of the computer that needs the most. Silence is the longest "
    "time for which a pair gave no estimate."
)


def measure(options):
    span = to_stamp(0.5 if options.quick else 2.0)
    for vehicles, followers in ((3, 2),) if options.quick else _FLEETS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "ring.yaml")
            path.write_text(json.dumps(_ring(vehicles, followers)))
            scenario = load_scenario(path)
            cores, memory, silence = _run(path, scenario.formation, span)
        kilobytes, messages = _received(scenario)
        cpu, radio = (max(cores), sum(cores)), (max(kilobytes), sum(kilobytes), sum(messages))
        yield FleetLoad(vehicles, len(cores), *cpu, max(memory), *radio, silence, _METHOD)


def _ring(vehicles, followers):
    """A scenario, as its file would hold it."""
    names = [f"uav{number + 1}" for number in range(vehicles)]
    vehicle = {"sighting_sigma": 0.001, "range_sigma": 0.05, "beacons": _LEDS}
    pairs = [
        {"leader": names[i - i % followers], "follower": name, "attitude": {"enabled": False}}
        for i, name in enumerate(names[1:])
    ]
    behaviours = {}
    for i, name in enumerate(names):
        before, after = names[i - 1], names[(i + 1) % vehicles]
        behaviours[name] = {
            "imu": {"rate": 200},
            "sightings": {"targets": [f"{n}/{led}" for n in (before, after) for led in _LEDS]},
            "ranges": {"peers": [after]},
            "pose_rate": 1,
        }
    formation = {"version": 1, "vehicles": dict.fromkeys(names, vehicle), "pairs": pairs}
    return {"formation": formation, "as_built": True, "behaviours": behaviours}


def _run(scenario_path, formation, span):
    """Each filter's cores and megabytes over `span` of flight, and any pair's longest silence."""
    with rig.open_rig(formation) as live:
        settings = {"use_sim_time": True, "input_qos": "reliable"}
        for node in (nodes := list(estimator_nodes(formation))):
            live.start(node_command(node.given(formation=str(live.formation_path), **settings)))
        processes = {n.full_name: p for n, p in zip(nodes, live.processes, strict=True)}
        outputs = {s.child: live.collect(*rig.live_output(s)) for s in estimators(formation)}
        used = {name: [] for name in processes}

        def note(name, stamp):
            if all(outputs.values()) and stamp > _SETTLING + max(o[0][0] for o in outputs.values()):
                used[name].append((stamp, cpu_seconds(processes[name])))

        live.on_answer(note)
        flight = {"scenario": str(scenario_path), "duration": _LONGEST_FLIGHT, "wait_for": [*used]}
        live.start(node_command(NodeSpec("sim", "/", "sim", flight).given(rate=0, clock_rate=50)))
        live.wait(
            lambda: all(own and own[-1][0] - own[0][0] >= span for own in used.values()),
            "not every follower started",
            _PATIENCE,
        )
        memory = [megabytes(process, "Rss") for process in processes.values()]
        ends = [(own[0], own[-1]) for own in used.values()]
    cores = [(b[1] - a[1]) * NANOSECONDS / (b[0] - a[0]) for a, b in ends]
    first, last = max(a[0] for a, _ in ends), min(b[0] for _, b in ends)
    return cores, memory, max(_longest_silence(own, first, last) for own in outputs.values())


def _longest_silence(estimates, first, last):
    stamps = [first, *(stamp for stamp, _ in estimates if first < stamp < last), last]
    return max(b - a for a, b in pairwise(stamps)) / NANOSECONDS


def _received(scenario):
    """The kilobytes, and the messages, that each filter's computer is sent in a second."""
    formation, sizes, counts = scenario.formation, Counter(), Counter()
    for record in Flight(replace(scenario, duration=1.0)).records():
        if not isinstance(record, PoseSample):
            sizes[record.vehicle] += len(serialize_message(record_message(record, formation))) / 1e3
            counts[record.vehicle] += 1
    groups = [[pair.follower for pair in pairs] for pairs in formation.filter_groups()]
    return ([sum(sent[name] for name in group) for group in groups] for sent in (sizes, counts))
