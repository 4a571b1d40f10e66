"""What can be wrong with a stream's records, and what is done about each."""

from enum import Enum


class Fault(Enum):
    """The value is the reason under which it is counted."""

    IMPOSSIBLE = "dropped: impossible value"
    LEAP = "dropped: sudden leap"
    FROZEN = "dropped: frozen readings"
    ZERO_FILLED = "dropped: zero-filled readings"
    GRAVITY = "dropped: a force that cannot be gravity's"
    CLIPPED = "widened: clipped readings"
    STUCK = "widened: a stuck axis"
    BUNCHED = "repaired: bunched stamps"
    CLOCK_STEP = "repaired: a step of the clock"
    LATE = "dropped: too late"
    AHEAD = "dropped: stamp ahead of the other inputs"
    FOREIGN = "dropped: stamp far from this node's clock"

    @property
    def phrase(self) -> str:
        """Without what is done about it."""
        return self.value.partition(": ")[2]
