"""A simulated sensor that returns named lines of sight."""

from dataclasses import dataclass, field

import numpy as np

from relnav._settings.values import Fraction, Positive, Vector
from relnav.geometry import Array, exp_rotation
from relnav.records import Sighting
from relnav.sensors.los_noise import quest_covariance
from relnav.simulation._as_built import CameraErrors


@dataclass(frozen=True)
class SightingBehaviour:
    """What the sensor sees and how it fails. Its noise is the vehicle's `sighting_sigma`."""

    rate: Positive = 30.0
    """Hz"""
    field_of_view_deg: Positive = 360.0
    """The full angle of the cone about `boresight`."""
    boresight: Vector = field(default_factory=lambda: np.array([1.0, 0.0, 0.0]))
    origin: Vector = field(default_factory=lambda: np.zeros(3))
    """m, in b; where the rays start."""
    dropout: Fraction = 0.0
    """The share of sightings that are lost."""
    outliers: Fraction = 0.0
    """The share of sightings that are wrong by about `outlier_sigma_deg`."""
    outlier_sigma_deg: Positive = 10.0
    blackouts: tuple[tuple[float, float], ...] = ()
    """Stretches (from, to), in s, in which it sees nothing."""
    targets: tuple[str, ...] | None = None
    """The only targets it can see; by default all vehicles, beacons, references and landmarks."""


def observe(
    times: Array,
    targets: dict[str, Array],
    behaviour: SightingBehaviour,
    sigma: float,
    errors: CameraErrors,
    rng: np.random.Generator,
) -> list[tuple[Sighting, ...]]:
    """The sightings at each time, given each target's positions (n, 3) in the observer's b."""
    names = [name for name in targets if behaviour.targets is None or name in behaviour.targets]
    if not names:
        return [() for _ in times]
    lines = np.stack([targets[name] for name in names], axis=1) - behaviour.origin - errors.position
    true = _normalised(lines @ exp_rotation(errors.mount))  # in the axes that it takes for b's
    off_boresight = np.arccos(np.clip(true @ _normalised(behaviour.boresight), -1.0, 1.0))
    seen = off_boresight <= np.radians(behaviour.field_of_view_deg) / 2
    seen &= rng.random(seen.shape) >= behaviour.dropout
    for begin, end in behaviour.blackouts:
        seen[(begin <= times) & (times < end)] = False

    wrong = rng.random(seen.shape) < behaviour.outliers
    spread = np.where(wrong, np.radians(behaviour.outlier_sigma_deg), sigma)[..., None]
    measured = _normalised(true + np.cross(true, spread * rng.standard_normal(true.shape)))
    covariances = quest_covariance(measured, sigma)
    return [
        tuple(
            Sighting(names[j], measured[i, j], covariances[i, j], behaviour.origin)
            for j in np.flatnonzero(seen[i])
        )
        for i in range(len(times))
    ]


def _normalised(vectors: Array) -> Array:
    return np.array(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
