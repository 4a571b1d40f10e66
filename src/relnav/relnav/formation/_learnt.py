"""What flights have shown of how one vehicle differs from its drawing."""

import math
from dataclasses import dataclass

import numpy as np

from relnav._settings.values import NonNegative
from relnav.errors import InputError
from relnav.geometry import Array

_UNITS = {
    "mount": (math.degrees(1.0), "deg"),
    "position": (1e3, "mm"),
    "place": (1e3, "mm"),
    "bias": (1e3, "mm"),
    "latency": (1e3, "ms"),
    "scale": (100.0, "%"),
}


@dataclass(frozen=True)
class LearntPart:
    """One constant error, in m, s, rad about b's axes, or as a share."""

    error: tuple[float, ...]
    """What is built, less what is drawn."""
    sigma: tuple[NonNegative, ...]
    drawn: tuple[float, ...] = ()
    """What the formation said of the part at the time. If that changes, the error is void."""

    def __post_init__(self) -> None:
        if not len(self.error) == len(self.sigma) > 0:
            raise InputError("error and sigma must have the same number of values")


@dataclass(frozen=True)
class LearntRig:
    """A Gaussian over one vehicle's constant errors.

    The correlations matter: a flight ties the parts to each other far better than to b.
    """

    parts: dict[str, LearntPart]
    """By name, such as `imu mount`, `camera front latency` and `antenna left bias`."""
    correlations: tuple[tuple[float, ...], ...] = ()
    """The rows below the diagonal, over all the parts' values in order; none if independent."""

    def __post_init__(self) -> None:
        size = sum(len(part.error) for part in self.parts.values())
        if self.correlations and [len(row) for row in self.correlations] != list(range(1, size)):
            raise InputError(f"correlations: expected rows of 1 to {size - 1} values")
        if self.correlations and not np.linalg.eigvalsh(self._correlation_matrix(size))[0] > -1e-3:
            raise InputError("correlations: these values cannot hold together; save the rig again")

    @property
    def covariance(self) -> Array:
        """Over all the parts' values in order."""
        sigmas = np.array([sigma for part in self.parts.values() for sigma in part.sigma])
        values, vectors = np.linalg.eigh(self._correlation_matrix(len(sigmas)))
        # Rounding in a file can leave a slightly negative variance.
        return np.array(np.outer(sigmas, sigmas) * ((vectors * np.abs(values)) @ vectors.T))

    def readable(self) -> dict[str, tuple[list[float], list[float], str]]:
        """Each part's error and sigma in the unit that people use for it, and that unit."""
        table = {}
        for name, part in self.parts.items():
            factor, unit = _UNITS.get(name.rpartition(" ")[2], (1.0, ""))
            table[name] = [factor * x for x in part.error], [factor * x for x in part.sigma], unit
        return table

    def _correlation_matrix(self, size: int) -> Array:
        below = np.zeros((size, size))
        for index, row in enumerate(self.correlations, 1):
            below[index, :index] = row
        return below + np.eye(size) + below.T
