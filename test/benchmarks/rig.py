"""Plays a flight on wall time to nodes in processes of their own, and notes what comes back.

Messages are serialised beforehand and not unpacked on return, so the rig adds little time.
"""

import gc
import json
import os
import struct
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import rclpy
from flights import IMU_RATE, LEADER, imu_samples, sample_times, sighting_frames
from rclpy.serialization import serialize_message
from results import InvalidRunError
from std_msgs.msg import Header

from relnav.formation import dump_formation
from relnav.formation.topics import estimator_topic
from relnav.messages import MESSAGE_TYPES, read_stamp, record_topic
from relnav.records import NANOSECONDS, PoseSample, SightingFrame, to_stamp
from relnav_bringup.processes import free_domain, start_process, stop_processes
from relnav_ros import qos
from relnav_ros.conversions import message_class, record_message
from relnav_ros.node import TOCK_TOPIC, RelnavNode

CAMERA_RATE = 47.0  # Hz; prime, so that frames meet the IMU at every phase
CAMERA_DELAY = to_stamp(0.008)
POSE_RATE = 100.0
WARM_UP = 1.5
"""s of flight in which the estimators start."""

_STAMP = struct.Struct("<iI")  # a header's, after the four bytes that name the encoding
_PATIENCE = 300.0  # s; a node may have to compile its kernels


class Input(NamedTuple):
    """A message; its times are ns into the flight."""

    due: int
    stamp: int
    stream: tuple[str, type]
    data: bytes


def script(flight, streams, duration):
    """The messages of these (vehicle, record type) streams, in the order of sending."""
    inputs = []
    for stream in streams:
        delay = CAMERA_DELAY if stream[1] is SightingFrame else 0
        for record in records(flight, *stream, duration):
            data = serialize_message(record_message(record, flight.formation))
            stamp = record.stamp - flight.start
            inputs.append(Input(stamp + delay, stamp, stream, data))
    return sorted(inputs, key=lambda message: message.due)


def live_output(estimator):
    """The type and the topic of an estimator's live estimates."""
    is_ekf = estimator.kind == "ekf"
    kind = "nav_msgs/msg/Odometry" if is_ekf else "geometry_msgs/msg/PoseWithCovarianceStamped"
    return kind, estimator_topic(estimator.kind, estimator.parent, estimator.child)


def records(flight, vehicle, kind, duration):
    phase = 0.0 if vehicle == LEADER else 0.5
    if kind is SightingFrame:
        return sighting_frames(flight, vehicle, sample_times(duration, CAMERA_RATE, phase))
    if kind is PoseSample:
        stamps = flight.local_stamps(vehicle, sample_times(duration, POSE_RATE, 0.125))
        poses = {stamp: flight.pose(vehicle, stamp) for stamp in stamps}
        return [PoseSample(vehicle, at, pose.position, pose.rotation) for at, pose in poses.items()]
    return imu_samples(flight, vehicle, sample_times(duration, IMU_RATE, phase))


class Rig:
    """`open_rig` makes one."""

    def __init__(self, formation, node, environment, folder):
        self.formation_path = folder / "formation.yaml"
        self.formation_path.write_text(dump_formation(formation))
        self.processes = []
        self.formation, self._node, self._environment = formation, node, environment
        self._log = folder / "nodes.log"
        self._publishers, self._subscriptions = {}, []
        self._start = 0

    def start(self, command, **variables):
        with self._log.open("a") as log:
            environment = self._environment | variables
            self.processes.append(start_process(command, environment, stdout=log, stderr=log))
        return self.processes[-1]

    def start_bare(self, prompted):
        """Start a bare node that answers each stream on some outputs, given as (type, topic)."""
        routes = [
            (MESSAGE_TYPES[stream[1]], record_topic(self.formation, *stream), outputs)
            for stream, outputs in prompted.items()
        ]
        self.start([sys.executable, Path(__file__).with_name("bare.py"), json.dumps(routes)])

    def collect(self, kind, topic):
        """A list that fills with (stamp, arrival), both in ns into the flight."""
        arrivals = []

        def note(data):
            now, (seconds, nanoseconds) = time.time_ns(), _STAMP.unpack_from(data, 4)
            arrivals.append((seconds * NANOSECONDS + nanoseconds - self._start, now - self._start))

        self._subscriptions.append(
            self._node.create_subscription(message_class(kind), topic, note, qos.RELIABLE, raw=True)
        )
        return arrivals

    def on_answer(self, callback):
        """Call back with a node's name and a stamp, when it has handled all before that stamp."""
        self._node.create_subscription(
            Header, TOCK_TOPIC, lambda tock: callback(tock.frame_id, read_stamp(tock.stamp)), 400
        )

    def wait(self, condition, failure, patience=_PATIENCE):
        """Sleep until `condition()`, unless a process ends or it takes too long."""
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline or any(p.poll() is not None for p in self.processes):
                raise InvalidRunError(f"{failure}: {self._log.read_text()[-2000:]}")
            time.sleep(0.02)

    def connect(self, streams):
        """Wait for the publishers of what is collected, and for a listener to each stream."""
        for stream in streams:
            kind = message_class(MESSAGE_TYPES[stream[1]])
            topic = record_topic(self.formation, *stream)
            self._publishers[stream] = self._node.create_publisher(kind, topic, qos.RELIABLE)

        def is_connected():
            heard = [publisher.get_subscription_count() for publisher in self._publishers.values()]
            return all(heard) and all(each.get_publisher_count() for each in self._subscriptions)

        self.wait(is_connected, "the nodes did not start")
        time.sleep(0.3)  # for any further listeners

    def play(self, inputs, pace=1.0):
        """Send each message when it is due, and yield it with the time at which it went."""
        self._start = time.time_ns() + to_stamp(0.2)
        for message in inputs:
            stamp = _STAMP.pack(*divmod(self._start + message.stamp, NANOSECONDS))
            data = message.data[:4] + stamp + message.data[4 + _STAMP.size :]
            time.sleep(max(message.due / pace + (self._start - time.time_ns()), 0) / NANOSECONDS)
            sent = time.time_ns() - self._start
            self._publishers[message.stream].publish(data)
            yield message, sent
        time.sleep(0.2)


@contextmanager
def open_rig(formation):
    """A rig in a ROS domain of its own, on this machine only."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update(stack.enter_context(free_domain()), ROS_LOG_DIR=str(folder))
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("benchmark", context=context)
        stack.callback(node.destroy_node)
        stack.enter_context(_spinning(node, context))
        rig = Rig(formation, node, dict(os.environ), folder)
        stack.callback(stop_processes, rig.processes)
        gc.disable()  # a pause here would be blamed on the node
        stack.callback(gc.enable)
        yield rig


@contextmanager
def _spinning(node, context):
    executor, done = RelnavNode.executor_class(context=context), threading.Event()
    executor.add_node(node)

    def spin():
        while not done.is_set():
            executor.spin_until_future_complete(rclpy.Future(), timeout_sec=0.25)

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.remove_node(node)
        executor.shutdown()
