"""Publishes a log's records, with /clock."""

from collections.abc import Iterator
from pathlib import Path

from relnav.errors import InputError
from relnav.formation import Formation
from relnav.logs import open_log
from relnav.messages import record_topic
from relnav.records import Record
from relnav_sim.source import SourceNode
from relnav_sim.streams import played_streams

_LAST_ROS_STAMP = 2**31 * 10**9


class PlayerNode(SourceNode):
    """Plays a log folder, or the bags of one flight."""

    def __init__(self) -> None:
        super().__init__("player")
        self._streams = played_streams(self._log)
        first, last = self._log.span(self._streams)
        if first == last:
            raise InputError(f"{self._log.paths[0]}: holds nothing to play")
        if first < 0 or last >= _LAST_ROS_STAMP:
            raise InputError(
                f"{self._log.paths[0]}: ROS cannot carry stamps before 0 s or after 2038; "
                "shift them, or use relnav replay"
            )
        for stream in self._streams:
            self.advertise_records(*stream)
        self.start(first)

    def load_formation(self) -> Formation:
        paths = self.parameter("log", [""], "A log folder, or the bags of one flight.")
        if not all(paths):
            raise InputError("no log; start with --ros-args -p log:=PATH")
        self._log = open_log(paths, None if self.formation_path == Path() else self.formation_path)
        return self._log.formation

    def deliveries(self) -> Iterator[tuple[int, Record]]:
        return ((record.stamp, record) for record in self._log.records(self._streams))

    def await_others(self) -> Iterator[None]:
        topics = [record_topic(self.formation, *stream) for stream in self._streams]
        if not self.clock.has_followers and any(map(self.count_subscribers, topics)):
            self.get_logger().warning(
                "no relnav node follows /clock, and those that do not will drop these stamps; "
                "start them with `relnav up --sim-time`, or use_sim_time:=true"
            )
        yield from ()
