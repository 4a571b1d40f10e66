"""Does less while a process is behind, since otherwise every estimate would soon be stale.

The spacing of the work grows with the wait, so the process settles where it just keeps up.
"""

from typing import NamedTuple

from relnav.records import Record, SightingFrame, Stream, to_stamp

_USUAL_WAIT = to_stamp(0.05)  # that a busy computer causes now and then
_WIDEST_SPACING = to_stamp(0.095)  # leaves ten frames a second, which the filter needs to start
_RECENT = to_stamp(0.1)
_DRIFT = 200  # the usual age may rise by one part in so many, so that a clock's step is forgotten
_MOST_CAMERAS = 256


class _Delay(NamedTuple):
    heard: int
    usual_age: int
    excess: int


class Thinning:
    """One node's."""

    def __init__(self) -> None:
        self.spacing = 0
        """ns; the least between two frames of one camera, and between two live estimates."""
        self._streams: dict[Stream, _Delay] = {}
        self._taken: dict[tuple[object, ...], int] = {}

    def arrived(self, record: Record, now: int) -> None:
        """A record's turn has come. A link delays some streams, but a backlog all of them."""
        stream, age = (record.vehicle, type(record)), now - record.stamp
        last = self._streams.get(stream)
        usual = min(age, last.usual_age + abs(now - last.heard) // _DRIFT) if last else age
        self._streams[stream] = _Delay(now, usual, age - usual)
        wait = min(each.excess for each in self._streams.values() if now - each.heard < _RECENT)
        self.spacing = min(max(2 * (wait - _USUAL_WAIT), 0), _WIDEST_SPACING)

    def skips(self, frame: SightingFrame) -> bool:
        """Whether to leave a frame out."""
        if not self.spacing or len(self._taken) > _MOST_CAMERAS:
            self._taken.clear()
            return False
        camera = frame.vehicle, *frame.rays[:1, 3:6].ravel().tolist()
        if camera in self._taken and 0 < frame.stamp - self._taken[camera] < self.spacing:
            return True
        self._taken[camera] = frame.stamp
        return False
