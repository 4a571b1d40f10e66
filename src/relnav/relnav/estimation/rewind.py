"""Runs a recursive filter over data that arrives late and out of order.

The filter is a pure function from one state to the next, so a state is its own checkpoint. Steps
come in three grades:

- final: no data that is still allowed to arrive can change them, so they never depend on the order
  of arrival. Replay takes only these, each once.
- settled: every track has got past them. Late data rolls them back; otherwise they become final.
- tentative: ahead of a late track, whose last sample is held. They serve the live estimate only.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence
from operator import le
from typing import Generic, NamedTuple, Protocol, TypeVar

from relnav.estimation.samples import LONG_AGO, SMOOTHING, Samples
from relnav.records import to_stamp

Checkpoint = TypeVar("Checkpoint")
Item = TypeVar("Item")
_Taken = TypeVar("_Taken", contravariant=True)

_BATCH, _LIVE_BATCH = to_stamp(0.05), to_stamp(0.01)  # how often steps are made final
_REWORK = 0.5  # how often a tentative step is redone with later data, however late a track is
_IDENTITY_BITS = 32
_LEAST_ADVANCE = to_stamp(0.001)  # of the present, to answer an item: users divide by this step
_MOST_ADVANCE = to_stamp(0.01)  # past the samples
_SPARE_HISTORY = to_stamp(2.0)
_DISORDER_KEPT = 0.996  # from one live batch to the next


class Recursion(Protocol[Checkpoint, _Taken]):
    """A filter. It reads the samples itself, and a step sees only those that it waited for."""

    def step(self, state: Checkpoint, stamp: int, item: _Taken | None) -> Checkpoint:
        """A new state: `state`, left unchanged, carried to `stamp` and corrected by `item`."""

    def offsets(self, state: Checkpoint) -> Sequence[int]:
        """For each lane, its clock minus the timeline's, in ns. The first is zero."""

    def lookahead(self, state: Checkpoint) -> int:
        """For how many ns past the next step, beyond SMOOTHING, it wants samples."""


class _Place(NamedTuple):
    """How far a state has got."""

    stamp: int
    reach: list[int]
    """How far it has read, on each lane's clock, before SMOOTHING."""
    taken: list[int]
    """The key of the last item from each lane."""


class Rewinder(Generic[Checkpoint, Item]):
    """A lane is a track of samples and a queue of items (such as sightings) on one clock.

    There is a step for each item and, where none comes for `tick` ns, at the first track's next
    sample. Data must be at most `max_age` ns behind the newest, and a track is not waited for
    through a gap longer than `max_gap` ns. A lane whose track is None has items only.

    Once it has been asked for a live state, it settles and redoes steps a few at a time as samples
    come, so that the answer to an item waits for no step but its own.
    """

    def __init__(
        self,
        model: Recursion[Checkpoint, Item],
        initial: Checkpoint,
        tracks: Sequence[Samples | None],
        *,
        max_age: int,
        max_gap: int,
        tick: int = to_stamp(0.1),
    ) -> None:
        self._model = model
        self._tracks = {lane: track for lane, track in enumerate(tracks) if track is not None}
        self._lanes = range(len(tracks))
        self._max_age, self._max_gap, self._tick = max_age, max_gap, tick
        self._keys: list[list[int]] = [[] for _ in tracks]
        self._items: list[list[Item]] = [[] for _ in tracks]
        lanes = len(tracks)
        start = _Place(LONG_AGO, [LONG_AGO] * lanes, [LONG_AGO << _IDENTITY_BITS] * lanes)
        self._final = self._tentative = self._tentative_root = (start, initial)
        self._redone: tuple[_Place, Checkpoint] | None = None  # on its way to replace `_tentative`
        self._live_limits: list[int] = []
        self._new_items = 0
        self._settled: deque[tuple[_Place, Checkpoint]] = deque()
        self._untaken: list[tuple[_Place, Checkpoint]] = []  # final, but not the last at its stamp
        self._newest = self._next_batch = self._present = LONG_AGO
        self._unanswered: tuple[int, int] | None = None  # lane and stamp of an item since `live`
        # How far back each track's samples have lately landed: settling there would be wasted.
        self._disorder = [0] * lanes

    def add_sample(self, lane: int, stamp: int, row: list[float]) -> bool:
        """Add to a lane's track; False if it had a sample with this stamp."""
        changed_after, is_new = self._tracks[lane].insert(stamp, row)
        if self._settled:
            self._roll_back(lane, changed_after - SMOOTHING + 1)
        if stamp > self._newest:
            self._newest = stamp
        else:
            self._disorder[lane] = max(self._disorder[lane], self._tracks[lane].newest - stamp)
        if self._live_limits:
            self._redo(self._settle())
        return is_new

    def add_item(self, lane: int, stamp: int, item: Item, identity: int) -> bool:
        """Queue an item; False for a repeat. `identity` is a 32-bit checksum of its content."""
        keys, key = self._keys[lane], (stamp << _IDENTITY_BITS) + identity
        at = bisect_left(keys, key)
        if at < len(keys) and keys[at] == key:
            return False
        keys.insert(at, key)
        self._items[lane].insert(at, item)
        self._roll_back(lane, stamp)
        self._newest, self._unanswered = max(self._newest, stamp), (lane, stamp)
        self._new_items += 1
        return True

    def take_final(self) -> list[Checkpoint]:
        """The states that have become final, in order, and those of one stamp together.

        Cheap enough to ask after every record.
        """
        if self._newest < self._next_batch:
            return []
        self._next_batch = self._newest + (_LIVE_BATCH if self._live_limits else _BATCH)
        self._disorder = [int(_DISORDER_KEPT * disorder) for disorder in self._disorder]
        closed = self._newest - self._max_age
        given_up = closed - self._max_gap - 1
        ends = [closed for _ in self._lanes]
        for lane, track in self._tracks.items():
            track.needed_from = given_up - _SPARE_HISTORY
            ends[lane] = max(track.last_before(closed), given_up)
        return self._finalise([end - SMOOTHING for end in ends])

    def flush(self) -> list[Checkpoint]:
        """At the end of the data: all the remaining states."""
        return self._finalise([-LONG_AGO for _ in self._lanes])

    def live(self, *, ahead: bool = True, pacers: int | None = None) -> tuple[int, Checkpoint]:
        """The present, and the best state at or shortly before it.

        The present is where the newest track ends or, with `ahead` off, the oldest; `pacers`
        limits that to the first so many tracks. With `ahead` it moves on a little for a new item,
        whose effect then need not wait for the next sample.
        """
        last = self._last_settled if self._live_limits else self._settle()
        if last is not self._tentative_root and last[0].stamp >= self._tentative[0].stamp:
            self._tentative, self._tentative_root, self._redone = last, last, None
        offsets = self._model.offsets(self._tentative[1])
        ends = [track.newest - offsets[lane] for lane, track in self._tracks.items()]
        ends = ends[:pacers] or [self._newest]
        now = self._answering(max(ends), offsets) if ahead else min(ends)
        self._live_limits = limits = [now + offset for offset in offsets]
        while (step := self._step(self._tentative, limits, tentative=True)) is not None:
            self._tentative = step
        self._present, self._unanswered = max(now, self._tentative[0].stamp), None
        return self._present, self._tentative[1]

    @property
    def _last_settled(self) -> tuple[_Place, Checkpoint]:
        return self._settled[-1] if self._settled else self._final

    def _settle(self) -> tuple[_Place, Checkpoint]:
        limits = [self._newest for _ in self._lanes]
        for lane, track in self._tracks.items():
            if self._newest - track.newest <= self._max_age + self._max_gap:  # else it is silent
                limits[lane] = track.newest - self._disorder[lane] - SMOOTHING
        last = self._last_settled
        while (step := self._step(last, limits)) is not None:
            self._settled.append(last := step)
        return last

    def _redo(self, settled: tuple[_Place, Checkpoint]) -> None:
        """Gain on the tentative state from a newer settled one, and take its place when level."""
        gained = settled[0].stamp - self._tentative_root[0].stamp
        is_due = _REWORK * gained >= self._tentative[0].stamp - settled[0].stamp
        if self._redone is None and settled is not self._tentative_root and is_due:
            self._redone = self._tentative_root = settled
        steps, self._new_items = self._new_items + 1, 0
        while self._redone is not None and steps:
            step, steps = self._step(self._redone, self._live_limits, tentative=True), steps - 1
            if step is None:
                self._tentative = self._redone
            self._redone = step

    def _answering(self, end: int, offsets: Sequence[int]) -> int:
        if self._unanswered is None:
            return end
        lane, stamp = self._unanswered
        wanted = max(stamp - offsets[lane], self._present + _LEAST_ADVANCE)
        return wanted if end < wanted <= end + _MOST_ADVANCE else end

    def _roll_back(self, lane: int, stamp: int) -> None:
        while self._settled and self._settled[-1][0].reach[lane] >= stamp:
            self._settled.pop()

    def _finalise(self, limits: list[int]) -> list[Checkpoint]:
        steps = self._untaken
        while self._settled and _within(self._settled[0][0].reach, limits):
            self._final = self._settled.popleft()
            steps.append(self._final)
        while not self._settled and (step := self._step(self._final, limits)) is not None:
            self._final = step
            steps.append(step)
        if not steps:
            return []
        place, state = self._final
        for keys, items, taken in zip(self._keys, self._items, place.taken, strict=True):
            done = bisect_right(keys, taken)
            del keys[:done], items[:done]
        upcoming = self._next_item(place, self._model.offsets(state))[0]
        complete = (
            len(steps) if upcoming > place.stamp else sum(p.stamp < place.stamp for p, _ in steps)
        )
        self._untaken = steps[complete:]
        return [state for _, state in steps[:complete]]

    def _step(
        self, last: tuple[_Place, Checkpoint], limits: list[int], tentative: bool = False
    ) -> tuple[_Place, Checkpoint] | None:
        """The step after `last`, unless it would pass a lane's limit."""
        place, state = last
        offsets = self._model.offsets(state)
        stamp, lane, index = self._next_item(place, offsets, tentative)
        if stamp > place.stamp + self._tick:
            tick = self._first_sample_from(place.stamp + self._tick, offsets)
            if tick is not None and tick < stamp:
                stamp, lane = tick, -1
            elif lane < 0:
                return None
        # A change of offset can put an item a little behind the state.
        stamp = max(stamp, place.stamp)
        wanted = stamp if tentative else stamp + self._model.lookahead(state)
        reach = [wanted + offset for offset in offsets]
        if not tentative:
            reach = list(map(max, reach, place.reach))
        if not _within(reach, limits):
            return None
        keys, item = place.taken, None
        if lane >= 0:
            keys, item = keys.copy(), self._items[lane][index]
            keys[lane] = self._keys[lane][index]
        # What happens to have arrived early must not change a step that may become final.
        for lane, track in self._tracks.items():
            track.hide_after(None if tentative else reach[lane] + SMOOTHING)
        state = self._model.step(state, stamp, item)
        for track in self._tracks.values():
            track.hide_after(None)
        return _Place(stamp, reach, keys), state

    def _next_item(
        self, place: _Place, offsets: Sequence[int], tentative: bool = False
    ) -> tuple[int, int, int]:
        """Its stamp on the timeline, its lane and its index; the lane is -1 if there is none."""
        stamp, lane, index = -LONG_AGO, -1, 0
        for candidate, keys in enumerate(self._keys):
            taken = place.taken[candidate]
            if tentative:  # items that it has passed wait for the settled steps
                taken = max(taken, (place.stamp + offsets[candidate] - SMOOTHING) << _IDENTITY_BITS)
            at = bisect_right(keys, taken)
            if at < len(keys):
                due = (keys[at] >> _IDENTITY_BITS) - offsets[candidate]
                if due < stamp:
                    stamp, lane, index = due, candidate, at
        return stamp, lane, index

    def _first_sample_from(self, stamp: int, offsets: Sequence[int]) -> int | None:
        for lane, track in self._tracks.items():
            found = track.first_from(stamp + offsets[lane])
            return None if found is None else found - offsets[lane]
        return None


def _within(reach: list[int], limits: list[int]) -> bool:
    return all(map(le, reach, limits))
