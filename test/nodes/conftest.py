"""Real ROS 2 for tests: a domain of their own on this machine, node processes, and a probe."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest
import rclpy
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from relnav.messages import MESSAGE_TYPES, fill_stamp, record_topic
from relnav_bringup.processes import free_domain, start_process, stop_processes
from relnav_ros import qos
from relnav_ros.conversions import message_class, record_message

PATIENCE = 120.0  # s; generous, since a node may first have to compile its kernels
LOSSLESS = QoSProfile(depth=5000)


class Ros:
    """Starts nodes as processes, and talks to them through `node`, which spins while it waits."""

    def __init__(self, environment, folder):
        self.environment = environment
        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=int(environment["ROS_DOMAIN_ID"]),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._folder, self._numbers = folder, count()
        self._processes, self._publishers, self._reports = {}, {}, {}
        self._tocks = None
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._take_report, 100)

    def write(self, text, name="formation.yaml"):
        """A file with this text."""
        (self._folder / name).write_text(text)
        return self._folder / name

    def start(self, package, executable, namespace="/", **parameters):
        """Start a node; returns its Popen."""
        command = [Path(get_package_prefix(package), "lib", package, executable), "--ros-args"]
        command += ["-r", f"__ns:=/{namespace.strip('/')}"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        return self.run(*command)

    def run(self, *command, **variables):
        """Start any command in this domain; it is stopped when the test ends."""
        path = self._folder / f"process{next(self._numbers)}.log"
        with path.open("w") as log:
            process = start_process(
                command, self.environment | variables, stdout=log, stderr=subprocess.STDOUT
            )
        self._processes[process] = path
        return process

    def output(self, process):
        """All that a process has printed."""
        return self._processes[process].read_text(errors="replace")

    def children(self, process):
        """The ids of the processes that this one has started."""
        found = set()
        for children in Path(f"/proc/{process.pid}/task").glob("*/children"):
            with suppress(OSError):  # the thread has just ended
                found.update(map(int, children.read_text().split()))
        return found

    def stop(self, process, number=signal.SIGINT):
        """Signal a process and return its exit status."""
        process.send_signal(number)
        return process.wait(PATIENCE)

    def collect(self, kind, topic, profile=LOSSLESS):
        """A list that fills with a topic's messages while the test waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, profile)
        return messages

    def publisher(self, kind, topic, profile=qos.RELIABLE, subscribers=1):
        """A publisher, once that many have subscribed."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, profile)
        publisher = self._publishers[topic]
        if publisher.get_subscription_count() < subscribers:
            self.wait(lambda: publisher.get_subscription_count() >= subscribers, f"{topic} heard")
        return publisher

    def send(self, record, formation):
        """Publish a record on its topic, once something subscribes to that."""
        topic = record_topic(formation, record.vehicle, type(record))
        publisher = self.publisher(message_class(MESSAGE_TYPES[type(record)]), topic)
        publisher.publish(record_message(record, formation))

    def set_clock(self, stamp):
        """Publish /clock, once something subscribes to that."""
        message = Clock()
        fill_stamp(message.clock, stamp)
        self.publisher(Clock, "/clock").publish(message)

    def pace(self, stamp, nodes):
        """Set the clock, and return when that many nodes have handled all that was sent before."""
        if self._tocks is None:
            self._tocks = self.collect(Header, "/pacing/tock")
        ticks, tick = self.publisher(Header, "/pacing/tick", subscribers=nodes), Header()
        fill_stamp(tick.stamp, stamp)
        self._tocks.clear()
        self.wait(
            lambda: len({t.frame_id for t in self._tocks if t.stamp == tick.stamp}) == nodes,
            each=lambda: (self.set_clock(stamp), ticks.publish(tick)),
        )

    def call(self, kind, service, request=None):
        """Call a service and return the response."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(request or kind.Request())
        self.wait(future.done, f"an answer from {service}")
        return future.result()

    def diagnostics(self, name):
        """The newest report of the node `/uav1/name` as a dict, with `message`; at first {}."""
        return self._reports.get(name, {})

    def wait(self, condition, what="the condition", timeout=PATIENCE, each=None):
        """Spin until `condition()` is true and return it; `each()` is called every 50 ms."""
        deadline, due = time.monotonic() + timeout, 0.0
        while not (result := condition()):
            now = time.monotonic()
            crashed = [process for process in self._processes if process.poll() == 1]
            if now > deadline or (crashed and not condition()):
                outputs = "\n".join(map(self.output, self._processes))
                pytest.fail(f"gave up waiting for {what}\n{outputs}\n{self._reports}")
            if each and now >= due:
                each()
                due = now + 0.05
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def close(self):
        stop_processes(self._processes)
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def _take_report(self, report):
        for status in report.status:
            values = {entry.key: entry.value for entry in status.values}
            self._reports[status.name] = values | {"message": status.message}


@contextmanager
def _private_ros(folder):
    with free_domain() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in (variables | {"ROS_LOG_DIR": str(folder / "ros-log")}).items():
            patch.setenv(name, value)
        ros = Ros(dict(os.environ), folder)
        try:
            yield ros
        finally:
            ros.close()


@pytest.fixture
def ros(tmp_path):
    """A ROS domain for one test."""
    with _private_ros(tmp_path) as private:
        yield private


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """A ROS domain for a module whose tests share nodes that are slow to start."""
    with _private_ros(tmp_path_factory.mktemp("ros")) as private:
        yield private
