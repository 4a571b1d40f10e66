"""A simulated ranging radio."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relnav._settings.values import Fraction, Positive
from relnav.geometry import Array
from relnav.simulation._motion import Trajectory


@dataclass(frozen=True)
class RangeBehaviour:
    """Whom the radio ranges and how it fails. Its noise is the vehicle's `range_sigma`."""

    rate: Positive = 10.0
    """Hz, to each peer; the two vehicles' antennas take turns."""
    peers: tuple[str, ...] | None = None
    """By default all the other vehicles."""
    dropout: Fraction = 0.0
    """The share of ranges that are lost."""
    reflections: Fraction = 0.0
    """The share of ranges that come by a reflected path, and so are too long."""
    detour: Positive = 0.6
    """m; the mean of the exponential distribution of a reflected path's extra length."""
    blackouts: tuple[tuple[float, float], ...] = ()
    """Stretches (from, to), in s, in which it measures nothing."""


class Antenna(NamedTuple):
    """One end of a range, as built."""

    name: str
    """Empty for the one at its vehicle's origin."""
    carrier: Trajectory
    place: Array
    """m, in b."""
    bias: float
    """m"""

    def positions(self, times: Array) -> Array:
        """In f, (n, 3)."""
        return self.carrier.positions(times) + self.carrier.rotations(times) @ self.place


def measure(
    batches: Iterator[Array],
    links: list[tuple[Antenna, Antenna]],
    behaviour: RangeBehaviour,
    sigma: float,
    rng: np.random.Generator,
) -> Iterator[tuple[float, Antenna, Antenna, float]]:
    """(time, near end, far end, distance) for batches of times, over each link in turn."""
    done = 0
    for times in batches:
        turns = (done + np.arange(len(times))) % len(links)
        done += len(times)
        distances = sigma * rng.standard_normal(len(times))
        is_reflected = rng.random(len(times)) < behaviour.reflections
        distances += is_reflected * rng.exponential(behaviour.detour, len(times))
        for turn in np.unique(turns):
            (near, far), own = links[turn], turns == turn
            line = far.positions(times[own]) - near.positions(times[own])
            distances[own] += np.linalg.norm(line, axis=1) + near.bias + far.bias
        heard = rng.random(len(times)) >= behaviour.dropout
        for begin, end in behaviour.blackouts:
            heard[(begin <= times) & (times < end)] = False
        for i in np.flatnonzero(heard):
            near, far = links[turns[i]]
            yield float(times[i]), near, far, float(distances[i])
