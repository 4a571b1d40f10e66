"""Where the vehicle is in f, which REQUEST borrows from an outside source."""

from typing import NamedTuple

import numpy as np

from relnav.estimation.samples import Samples
from relnav.estimators.request import _tuning as tuning
from relnav.formation.attitude_settings import RequestSettings
from relnav.geometry import Array
from relnav.records import NANOSECONDS


class Whereabouts(NamedTuple):
    position: Array
    velocity: Array
    variance: float
    """m^2 per axis, of the position."""


class PositionSource:
    """The poses that have come, or a fixed point."""

    def __init__(self, settings: RequestSettings) -> None:
        self._settings = settings
        self.samples = Samples(3) if isinstance(settings.position, str) else None

    def at(self, stamp: int) -> Whereabouts | None:
        """None if no sample is near enough."""
        stated = self._settings.position_sigma**2
        if self.samples is None:
            return Whereabouts(np.array(self._settings.position, float), np.zeros(3), stated)
        stamps, positions = self.samples.arrays()
        earlier, after = stamps.searchsorted((stamp - tuning.VELOCITY_SPAN, stamp + 1)).tolist()
        if not after or stamp - stamps.item(after - 1) > tuning.MAX_GAP:
            return None
        last, since = positions[after - 1], (stamp - stamps.item(after - 1)) / NANOSECONDS
        if after == len(stamps) or stamps.item(after) - stamps.item(after - 1) > tuning.MAX_GAP:
            after, position, sigma = after - 1, last, tuning.USUAL_SPEED * since
        else:
            until = (stamps.item(after) - stamp) / NANOSECONDS
            position = last + (positions[after] - last) * (since / (since + until))
            sigma = 0.5 * tuning.USUAL_ACCELERATION * since * until
        earlier = max(min(earlier, after - 1), 0)
        span = (stamps.item(after) - stamps.item(earlier)) / NANOSECONDS
        velocity = (positions[after] - positions[earlier]) / (span or 1.0)
        return Whereabouts(position, velocity, stated + sigma**2)
