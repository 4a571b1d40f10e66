"""The CPU and memory of a follower that runs its own pair, as the formation grows."""

import math
import os
from collections import Counter

import rig
from flights import FOLLOWER, star_flight
from results import InvalidRunError, Load
from timing import cpu_seconds, megabytes

from relnav.records import ImuSample, PoseSample, SightingFrame, to_stamp
from relnav_bringup.nodes import estimators, formation_nodes
from relnav_bringup.supervisor import node_command

_COMPUTER = "follower that runs its own pair"
_CORES = 1.5  # for its nodes, and for the process that feeds them
_METHOD = (
    "The real estimator and frames nodes of one computer, without camera drivers or the naming "
    "of blobs. A simulated leader and its followers each see all the others and three landmarks "
    f"at {rig.CAMERA_RATE:g} Hz, with IMUs at 200 Hz. CPU is per second of flight; where this "
    "machine has too few cores for the pair, the flight is slowed to match. Memory is the sum "
    "of the processes' proportional set sizes."
)


def measure(options):
    for vehicles in (2,) if options.quick else (2, 5, 10):
        yield _load(FOLLOWER, vehicles, 0.5 if options.quick else 5.0)


def _load(host, vehicles, duration):
    flight = star_flight(vehicles, followers_host=True)
    specs = list(estimators(flight.formation, host))
    listeners = Counter([(host, PoseSample), *(s for spec in specs for s in _inputs(spec))])
    inputs = rig.script(flight, listeners, rig.WARM_UP + duration)
    pace = 1.0 / math.ceil(_CORES / os.cpu_count())
    with rig.open_rig(flight.formation) as live:
        for node in formation_nodes(flight.formation, live.formation_path, host):
            # A slowed flight falls behind the nodes' clocks.
            live.start(node_command(node if node.kind == "frames" else node.given(stale_after=0.0)))
        outputs = [live.collect(*rig.live_output(spec)) for spec in specs]
        live.connect(listeners)
        before = None
        for message, _ in live.play(inputs, pace):
            if before is None and message.due >= to_stamp(rig.WARM_UP):
                before = sum(map(cpu_seconds, live.processes))
        cores = (sum(map(cpu_seconds, live.processes)) - before) / duration
        memory = sum(megabytes(process, "Pss") for process in live.processes)
    for spec, estimates in zip(specs, outputs, strict=True):
        if not estimates or estimates[-1][0] < to_stamp(rig.WARM_UP + 0.9 * duration):
            raise InvalidRunError(f"{spec.kind} of {spec.child} did not keep up")
    return Load(_COMPUTER, vehicles, len(live.processes), cores, memory, _METHOD)


def _inputs(spec):
    kinds = {"attitude": [], "ekf": [ImuSample], "request": [ImuSample, PoseSample]}[spec.kind]
    vehicles = filter(None, (spec.parent, spec.child))
    return [(vehicle, kind) for vehicle in vehicles for kind in (SightingFrame, *kinds)]
