"""From a sighting to the estimate that it enters, live, beside a node that only republishes."""

from bisect import bisect_left

import numpy as np
import rig
from flights import FOLLOWER, LEADER, pair_flight
from results import Comparison, InvalidRunError

from relnav.analysis import Pipeline
from relnav.messages import MESSAGE_TYPES, record_topic
from relnav.records import NANOSECONDS, ImuSample, PoseSample, SightingFrame, to_stamp
from relnav_bringup.nodes import EstimatorSpec, estimator_node
from relnav_bringup.supervisor import node_command

_LEADER_IMU, _LEADER_FRAMES = (LEADER, ImuSample), (LEADER, SightingFrame)
_ANSWERS = {
    "attitude": "It must wait for the follower's next frame, so it is timed from that frame to the "
    "estimate of the instant that it completes",
    "ekf": "Timed from each of the leader's frames to the first estimate that holds it",
}


def measure(options):
    # With one clock, the stamp of an estimate tells which message it answers.
    flight = pair_flight(clock_offset_sigma=0.0)
    kinds = ImuSample, SightingFrame, PoseSample
    streams = [(name, kind) for name in (LEADER, FOLLOWER) for kind in kinds]
    for estimator in Pipeline(flight.formation, streams).estimators:
        if estimator.name != FOLLOWER and (estimator.kind == "ekf" or not options.quick):
            yield from _compare(flight, estimator, *((1, 0.3) if options.quick else (3, 8.0)))


def _compare(flight, estimator, rounds, duration):
    inputs = rig.script(flight, estimator.inputs, rig.WARM_UP + duration)
    timed = (FOLLOWER, SightingFrame) if estimator.kind == "attitude" else _LEADER_FRAMES
    ours, peer = [], []
    for _ in range(rounds):
        ours += _time_estimator(flight.formation, estimator, inputs, timed)
        peer += _time_republisher(flight.formation, estimator.inputs, inputs, timed)
    method = (
        f"{estimator.kind}: from publishing to receiving in another process, on wall time, with "
        f"IMUs at 200 Hz and frames at {rig.CAMERA_RATE:g} Hz that are "
        f"{rig.CAMERA_DELAY / 1e6:g} ms old. {_ANSWERS.get(estimator.kind, _ANSWERS['ekf'])}. "
        f"The node and the republisher of its inputs take {rounds} turns each; {len(ours)} frames."
    )
    for name, share in (("median", 50), ("p99", 99)):
        times = (float(np.percentile(latencies, share)) for latencies in (ours, peer))
        work = f"sighting to estimate, {name}: {estimator.kind}"
        yield Comparison(work, "rclpy republisher", *times, 0.5, method)


def _time_estimator(formation, estimator, inputs, timed):
    node = estimator_node(EstimatorSpec(estimator.kind, estimator.parent, estimator.child))
    with rig.open_rig(formation) as live:
        live.start(node_command(node.given(formation=str(live.formation_path))))
        estimates = live.collect(*rig.live_output(estimator))
        live.connect(estimator.inputs)
        sent = list(live.play(inputs))
    # Attitude's answer bears the stamp of the leader's last frame. A filter answers each of the
    # leader's IMU samples with that sample's stamp, so a later stamp comes after the sighting.
    marker, margin = (_LEADER_FRAMES, 0) if estimator.kind == "attitude" else (_LEADER_IMU, 1)
    questions, least_stamp = [], 0
    for message, at in sent:
        if message.stream == marker:
            least_stamp = message.stamp + margin
        elif message.stream == timed:
            questions.append((least_stamp, at))
    return _latencies(questions, estimates)


def _time_republisher(formation, streams, inputs, timed):
    # A filter's estimates come at the IMU's rate, so its peer sends as much.
    echoes = {s: (MESSAGE_TYPES[s[1]], f"{record_topic(formation, *s)}/echo") for s in streams}
    echoes = {stream: echoes[stream] for stream in streams if stream in (timed, _LEADER_IMU)}
    with rig.open_rig(formation) as live:
        live.start_bare({s: [echoes[s]] if s in echoes else [] for s in streams})
        echoed = {stream: live.collect(*echo) for stream, echo in echoes.items()}
        live.connect(streams)
        sent = list(live.play(inputs))
    return _latencies([(m.stamp, at) for m, at in sent if m.stream == timed], echoed[timed])


def _latencies(questions, answers):
    """For each (least stamp, time sent), the seconds until a message with such a stamp came."""
    latencies, stamps = [], [stamp for stamp, _ in answers]
    for stamp, sent in questions[:-2]:  # the last may need inputs that never come
        if stamp > to_stamp(rig.WARM_UP):
            if (index := bisect_left(stamps, stamp)) == len(stamps):
                raise InvalidRunError("a node gave no answer to some of the sightings")
            latencies.append((answers[index][1] - sent) / NANOSECONDS)
    return latencies
