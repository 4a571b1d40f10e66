"""What the simulator and the player share: records, published by a clock of their own."""

import time
import traceback
from collections.abc import Iterator
from itertools import chain
from typing import Any

from relnav.errors import InputError, RelnavError
from relnav.records import NANOSECONDS, to_stamp
from relnav_ros.node import RelnavNode
from relnav_sim.pacing import PacedClock

_POLL_PERIOD = 0.004
_MAX_CATCH_UP = 0.1  # s of wall time that may be made up after a delay
_LONGEST_RUN = 0.05  # s of wall time without hearing answers and signals


class SourceNode(RelnavNode):
    """Publishes what `deliveries` gives, once the subclass has called `start`; then it ends."""

    def deliveries(self) -> Iterator[tuple[int, Any]]:
        """Override: (when to publish, record), in that order."""
        raise NotImplementedError

    def deliver(self, record: Any) -> None:
        """Publish a record. Override to send some another way, or to send images."""
        self.publish_as_source(record)

    def await_others(self) -> Iterator[None]:
        """Override: yield until those who do not answer the clock are there too."""
        yield from ()

    def start(self, first_stamp: int) -> None:
        """Declare the clock's parameters and begin."""
        self._rate = self.parameter("rate", 1.0, "Times real time, at most; 0 sets no limit.")
        frequency = self.parameter("clock_rate", 100.0, "Hz of simulated time, of /clock.")
        self._loop = self.parameter("loop", False, "Start again at the end, setting /clock back.")
        names = self.parameter("wait_for", [""], "Full names of nodes to wait for at the start.")
        if not self._rate >= 0.0:
            raise InputError(f"parameter rate: must be zero or more, not {self._rate}")
        if not 20.0 <= frequency <= 1000.0:
            raise InputError(f"parameter clock_rate: must be from 20 to 1000, not {frequency}")
        self._step = to_stamp(1.0 / frequency)
        self.clock = PacedClock(self, self._resume)
        # ROS takes a time of zero for a clock that has not started.
        self._script = self._perform(max(first_stamp - self._step, 1), set(names) - {""})
        self.every(_POLL_PERIOD, self._resume, wall=True)

    def _resume(self) -> None:
        try:
            next(self._script)
        except StopIteration:
            self.finish()
        except Exception as error:
            expected = isinstance(error, RelnavError | OSError)
            self.get_logger().error(str(error) if expected else traceback.format_exc())
            self.finish(1)

    def _perform(self, beginning: int, names: set[str]) -> Iterator[None]:
        yield from chain(self.clock.start(beginning, names), self.await_others())
        yield from self._play_once()
        while self._loop:
            yield from chain(self.clock.jump_back(beginning), self._play_once())

    def _play_once(self) -> Iterator[None]:
        period = self._step / NANOSECONDS / self._rate if self._rate else 0.0
        due = rested = time.monotonic()
        for arrival, record in self.deliveries():
            while self.clock.now < arrival:
                due = max(due, time.monotonic() - _MAX_CATCH_UP) + period
                while (wall := time.monotonic()) < due or wall - rested > _LONGEST_RUN:
                    yield
                    rested = time.monotonic()
                yield from self.clock.advance(self.clock.now + self._step)
            self.deliver(record)
        yield from self.clock.drain()
