"""The settings of a pair's relative INS filter."""

from dataclasses import dataclass

from relnav.formation._values import Positive


@dataclass(frozen=True)
class EkfSettings:
    """A pair's relative pose from two IMUs and sightings of beacons."""

    enabled: bool = True
    max_age: Positive = 0.5
    """s; data up to this late is applied at its own time, and later data is dropped."""
