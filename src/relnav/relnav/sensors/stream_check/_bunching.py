"""Respaces the stamps of a steady sensor whose driver stamps whole bursts as they arrive.

A sample was taken no later than it was stamped, and one period after the one before. So the true
times are the steady sequence that touches the stamps from below.
"""

from collections import deque

from relnav.records import to_stamp

_WINDOW, _FEWEST = 1024, 24  # samples that give the period
_CRAMMED = 0.25  # of the period; jitter seldom makes an interval so short
_BEGIN, _END, _SMOOTHING = 0.3, 0.1, 1 / 32  # shares of crammed intervals; bursts of two give 0.5
_CREEP = 1.02  # the sequence runs this much too fast, so that it keeps touching the stamps
_LONGEST_BURST = to_stamp(0.15)  # a longer interval is a gap


class Respacing:
    """Follows one stream's stamps, and leaves them alone unless they come in order and bunched."""

    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_WINDOW)
        self._crammed_share, self._is_bunched = 0.0, False
        self._given = 0

    def stamp_for(self, stamp: int) -> int:
        """When the sample with this stamp was taken."""
        stamps = self._stamps
        interval = stamp - stamps[-1] if stamps else -1
        if interval == 0:
            return self._given
        if not 0 < interval < _LONGEST_BURST:
            stamps.clear()
        stamps.append(stamp)
        before, self._given = self._given, stamp
        if len(stamps) >= _FEWEST:
            period = (stamp - stamps[0]) / (len(stamps) - 1)
            is_crammed = interval < _CRAMMED * period
            self._crammed_share += _SMOOTHING * (is_crammed - self._crammed_share)
            self._is_bunched = self._crammed_share > (_END if self._is_bunched else _BEGIN)
            if self._is_bunched:
                # After lost samples, the first of a burst is still later than the burst before.
                earliest = before if is_crammed else stamp - interval
                self._given = min(max(before + round(_CREEP * period), earliest), stamp)
        return self._given
