"""The CPU and memory of a follower that runs its own pair, beside a bare node's."""

import statistics
import time
from dataclasses import replace

import rig
from flights import FOLLOWER, INPUTS, LEADER, pair_flight
from results import Comparison, InvalidRunError, Load
from timing import cpu_seconds, megabytes

from relnav.analysis import Pipeline
from relnav.records import ImuSample, PoseSample, SightingFrame, to_stamp
from relnav_bringup.nodes import estimators, formation_nodes
from relnav_bringup.sharing import split
from relnav_bringup.supervisor import node_command, shared_command

_TF = "tf2_msgs/msg/TFMessage", "/tf"
_METHOD = (
    "The follower's filter, relative attitude, REQUEST and frames nodes, on wall time. Both "
    "simulated vehicles have IMUs at 200 Hz, and see the other's four LEDs and three landmarks at "
    f"{rig.CAMERA_RATE:g} Hz; poses come at {rig.POSE_RATE:g} Hz. The estimates and /tf are "
    "subscribed to. The bare node has the same executor, inputs and outputs, and restamps messages "
    "that it made once. The sides take turns. CPU is the median of the turns, and memory the sum "
    "of the proportional set sizes, which fall if the benchmark has used the same libraries."
)
_ALONE = "The same three estimators and records, without ROS and without a pause between records."


def measure(options):
    flight = pair_flight(runs_on=FOLLOWER)
    rounds, duration = (1, 0.5) if options.quick else (3, 6.0)
    inputs, formation = rig.script(flight, INPUTS, rig.WARM_UP + duration), flight.formation
    sides = {"bare node": (formation, _bare), "shared process": (formation, _shared)}
    if not options.quick:
        sides["shared process, live_rate 50"] = replace(formation, live_rate=50.0), _shared
        sides["shared process, without Numba"] = formation, _without_numba
        sides["separate processes"] = formation, _separate
    turns = [[_load(*side, inputs, duration) for side in sides.values()] for _ in range(rounds)]
    loads = {
        name: Load(name, *map(statistics.median, zip(*own, strict=True)), _METHOD)
        for name, own in zip(sides, zip(*turns, strict=True), strict=True)
    }
    yield from loads.values()
    cores = loads["shared process"].cores, loads["bare node"].cores
    yield Comparison("a follower's CPU in a second", "the bare node", *cores, 1 / 1.5, _METHOD)
    for rows, live in (("live estimates", True), ("final rows only", False)):
        alone = statistics.median(_without_ros(flight, duration, live) for _ in range(rounds))
        work = f"the estimators' own CPU in a second: {rows}"
        yield Comparison(work, "the bare node", alone, cores[1], None, _ALONE)


def _without_ros(flight, duration, live):
    length = rig.WARM_UP + duration
    records = [record for stream in INPUTS for record in rig.records(flight, *stream, length)]
    records.sort(key=lambda record: record.stamp)
    pipeline, began = Pipeline(flight.formation, INPUTS, live=live), time.process_time()
    if not list(pipeline.run(records)):
        raise InvalidRunError("the estimators gave nothing")
    return (time.process_time() - began) / length


def _nodes(live):
    return split(formation_nodes(live.formation, live.formation_path, FOLLOWER))[0]


def _shared(live):
    live.start(shared_command(_nodes(live), all_or_none=True))


def _without_numba(live):
    live.start(shared_command(_nodes(live), all_or_none=True), RELNAV_NO_NUMBA="1")


def _separate(live):
    for node in _nodes(live):
        live.start(node_command(node))


def _bare(live):
    sent = {e.kind: [rig.live_output(e), _TF] for e in estimators(live.formation, FOLLOWER)}
    own = sent["ekf"] + sent["request"]
    prompted = {
        (LEADER, ImuSample): [],
        (LEADER, SightingFrame): sent["ekf"] + sent["attitude"],
        (FOLLOWER, ImuSample): own,
        (FOLLOWER, SightingFrame): own,
        (FOLLOWER, PoseSample): [_TF],
    }
    live.start_bare(prompted)


def _load(formation, start, inputs, duration):
    """Cores, megabytes, and the estimates that came in a second."""
    with rig.open_rig(formation) as live:
        start(live)
        outputs = [live.collect(*rig.live_output(e)) for e in estimators(formation, FOLLOWER)]
        live.collect(*_TF)
        live.connect(INPUTS)
        before = None
        for message, _ in live.play(inputs):
            if before is None and message.due >= to_stamp(rig.WARM_UP):
                before = sum(map(cpu_seconds, live.processes))
        cores = (sum(map(cpu_seconds, live.processes)) - before) / duration
        memory = sum(megabytes(process, "Pss") for process in live.processes)
    if not all(own and own[-1][0] > to_stamp(rig.WARM_UP + 0.9 * duration) for own in outputs):
        raise InvalidRunError("an estimator did not keep up")
    count = sum(stamp > to_stamp(rig.WARM_UP) for own in outputs for stamp, _ in own)
    return cores, memory, count / duration
