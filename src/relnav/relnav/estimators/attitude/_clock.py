"""What relative attitude knows of the offset between a pair's clocks."""

import math

from relnav.formation.ekf_settings import EkfSettings
from relnav.records import to_stamp

_SIGNIFICANT = 4.0  # sigmas


class ClockOffset:
    """The follower's clock minus the leader's: the formation's figure, until the filter's differs.

    A turn of the follower during the offset moves all its sightings alike, so they cannot show it.
    With `presume_stated`, the formation's figure counts as exact until the evidence is against it.
    """

    def __init__(self, settings: EkfSettings, presume_stated: bool) -> None:
        self._stated, self._presume_stated = settings.clock_offset, presume_stated
        self._limit = settings.max_age
        self._adopt(settings.clock_offset, settings.clock_offset_sigma)

    def update(self, offset: float, sigma: float) -> None:
        """Take the filter's figure in seconds, unless a restart has merely made it less sure."""
        if 0.0 <= sigma < math.inf and abs(offset) < self._limit:
            has_changed = abs(offset - self._offset) > _SIGNIFICANT * math.hypot(sigma, self._sigma)
            if has_changed or sigma <= 2.0 * self._sigma:
                self._adopt(offset, sigma)

    def stop_presuming(self) -> None:
        """Latencies that the filter has learnt go with its own offset, so allow for that one."""
        self._presume_stated = False
        self._adopt(self._offset, self._sigma)

    def _adopt(self, offset: float, sigma: float) -> None:
        self._offset, self._sigma = offset, sigma
        departure = abs(offset - self._stated)
        differs = departure > _SIGNIFICANT * sigma
        self.applied = to_stamp(offset if differs else self._stated)
        """ns"""
        self.variance = sigma**2
        """s^2, of the applied offset."""
        if not differs:
            self.variance = 0.0 if self._presume_stated else sigma**2 + departure**2
