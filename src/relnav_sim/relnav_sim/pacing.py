"""A simulated clock that waits for the nodes that follow it."""

import math
import time
from collections.abc import Callable, Iterator

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from relnav.messages import fill_stamp, read_stamp
from relnav.records import to_stamp
from relnav_ros.node import TICK_TOPIC, TOCK_TOPIC, RelnavNode

_TICK_INTERVAL = to_stamp(0.05)
_MAX_LEAD = to_stamp(0.1)  # of the clock over the slowest node; well inside the filters' max_age
_LONGEST_CHAIN = 4  # nodes: driver, lines of sight, filter, attitude

# Seconds of wall time.
_REPEAT_AFTER = 0.1
_DISCOVERY = 3.5  # Fast DDS repeats an announcement that was missed after 3
_PATIENCE = 15.0


class PacedClock:
    """Publishes /clock. Its methods are generators that yield for as long as they have to wait.

    Every relnav node on simulated time answers a tick once it has handled what came before, so a
    slow computer makes a flight take longer and changes nothing else.
    """

    def __init__(self, node: RelnavNode, on_answer: Callable[[], None]) -> None:
        self.now = 0
        self._node, self._on_answer = node, on_answer
        self._clock, self._clock_message = node.advertise(Clock, "/clock"), Clock()
        self._tick, self._tick_message = node.create_publisher(Header, TICK_TOPIC, 10), Header()
        self._ticked = 0
        self._answers: dict[str, float] = {}
        node.create_subscription(Header, TOCK_TOPIC, self._take_answer, 400)

    @property
    def has_followers(self) -> bool:
        """Whether any relnav node is on this clock."""
        return bool(self._answers)

    def start(self, stamp: int, names: set[str]) -> Iterator[None]:
        """Set the clock, and wait for the named nodes and for any others that are there."""
        self.now = stamp
        while missing := names - self._answers.keys():
            reason = self._node.health.reason = f"waiting for {', '.join(sorted(missing))}"
            self._node.get_logger().info(reason, throttle_duration_sec=10.0)
            yield from self._pause(_REPEAT_AFTER)
        yield from self._pause(_DISCOVERY)  # they have found us, and must find each other too
        self._node.health.reason = ""

    def advance(self, stamp: int) -> Iterator[None]:
        """Move on to `stamp`."""
        yield from self._wait_for_answers(min(stamp - _MAX_LEAD, self._ticked))
        self.now = stamp
        self._send_clock()
        if stamp - self._ticked >= _TICK_INTERVAL:
            self._send_tick()

    def drain(self) -> Iterator[None]:
        """Wait until all that was published has passed through every node."""
        for _ in range(_LONGEST_CHAIN + 1):
            self.now += 1
            self._send_clock()
            self._send_tick()
            yield from self._wait_for_answers(self.now)

    def jump_back(self, stamp: int) -> Iterator[None]:
        """Set the clock back, and wait until every node has noticed."""
        self.now, self._answers = stamp, dict.fromkeys(self._answers, -math.inf)
        self._send_clock()
        self._send_tick()
        yield from self._wait_for_answers(stamp)

    def _wait_for_answers(self, stamp: int) -> Iterator[None]:
        began = repeated = time.monotonic()
        while slow := [name for name, answer in self._answers.items() if answer < stamp]:
            yield
            wall = time.monotonic()
            if wall - repeated > _REPEAT_AFTER:
                repeated = wall
                self._send_clock()
                self._send_tick()
                someone_left = self._tick.get_subscription_count() < len(self._answers)
                if wall - began > (1.0 if someone_left else _PATIENCE):
                    self._give_up_on(slow)

    def _give_up_on(self, names: list[str]) -> None:
        self._node.get_logger().warning(f"going on without {', '.join(names)}: no answer")
        for name in names:
            del self._answers[name]

    def _pause(self, duration: float) -> Iterator[None]:
        for _ in range(round(duration / _REPEAT_AFTER)):
            self._send_clock()
            self._send_tick()
            until = time.monotonic() + _REPEAT_AFTER
            while time.monotonic() < until:
                yield

    def _send_clock(self) -> None:
        fill_stamp(self._clock_message.clock, self.now)
        self._clock.publish(self._clock_message)

    def _send_tick(self) -> None:
        self._ticked = self.now
        fill_stamp(self._tick_message.stamp, self.now)
        self._tick.publish(self._tick_message)

    def _take_answer(self, answer: Header) -> None:
        stamp = read_stamp(answer.stamp)
        if stamp <= self._ticked:  # a later one is left over from before a jump back
            self._answers[answer.frame_id] = stamp
            self._on_answer()
