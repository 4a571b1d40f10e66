"""The result of a calibration, and how it is shown."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relnav.calibration._verdict import largest_sigma
from relnav.geometry import Array, Transform


@dataclass(frozen=True, eq=False)
class Calibration:
    """R(t) = X Q(t + time_offset) Y: X relates the two fixed frames and Y the two moving ones."""

    X: Transform
    Y: Transform
    time_offset: float
    """s; Q's clock minus R's."""
    covariance: Array
    """(13, 13): X's position and rotation, Y's likewise, each in its parent's axes; the offset.

    Rows and columns of what was not solved for are zero.
    """
    residuals: Array
    """The angle of R (X Q Y)^T for each pair, rad."""
    position_residuals: Array | None
    """m for each pair; None if positions were not solved for, and X's and Y's are then zero."""
    outliers: int
    """Samples that were given no weight."""
    coverage: dict[str, float]
    """From 0 to 1: how well Q's sensor was turned about its x (roll), y (pitch) and z (yaw)."""
    warnings: tuple[str, ...] = ()

    @property
    def has_positions(self) -> bool:
        """Whether the origin and the lever arm were solved for."""
        return self.position_residuals is not None

    @property
    def residual_median_deg(self) -> float:
        """The typical disagreement between the streams."""
        return float(np.degrees(np.median(self.residuals)))

    @property
    def sigma_deg(self) -> float:
        """The standard deviation of the less certain rotation, about its least certain axis."""
        blocks = (self.pose_covariance(name)[3:, 3:] for name in "XY")
        return float(np.degrees(max(map(largest_sigma, blocks))))

    @property
    def time_offset_sigma(self) -> float:
        """s"""
        return float(np.sqrt(self.covariance[12, 12]))

    def pose_covariance(self, name: str) -> Array:
        """Of `X` or `Y` (6, 6), position first, as in ROS."""
        block = {"X": slice(0, 6), "Y": slice(6, 12)}[name]
        return self.covariance[block, block]

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON; those about positions are None if they were not solved for."""
        plain: dict[str, Any] = {}
        for name, pose in (("X", self.X), ("Y", self.Y)):
            sigmas = np.sqrt(np.diag(self.pose_covariance(name)))
            plain |= {
                name: pose.quaternion.tolist(),
                f"{name}_sigma_deg": np.degrees(sigmas[3:]).tolist(),
                f"{name}_position": pose.position.tolist() if self.has_positions else None,
                f"{name}_position_sigma": sigmas[:3].tolist() if self.has_positions else None,
            }
        distances = self.position_residuals
        return plain | {
            "time_offset": self.time_offset,
            "time_offset_sigma": self.time_offset_sigma,
            "residual_median_deg": self.residual_median_deg,
            "residual_95_deg": float(np.degrees(np.percentile(self.residuals, 95))),
            "position_residual_median": None if distances is None else float(np.median(distances)),
            "pairs": len(self.residuals),
            "outliers": self.outliers,
            "coverage": self.coverage,
            "covariance": self.covariance.tolist(),
            "warnings": list(self.warnings),
        }

    def summary(self) -> str:
        """A few lines for a person; uncertainties are one sigma."""
        plain = self.as_dict()
        rows = []
        for name in "XY":
            sigmas = _listed(plain[f"{name}_sigma_deg"], ".3f")
            rows.append((f"{name} (x y z w)", f"{_listed(plain[name], ' .5f')}  ± {sigmas} deg"))
            if self.has_positions:
                position, sigmas = plain[f"{name}_position"], plain[f"{name}_position_sigma"]
                both = f"{_listed(position, ' .4f')}  ± {_listed(sigmas, '.4f')} m"
                rows.append((f"{name} position", both))
        sigma = f"± {self.time_offset_sigma:.4f} s" if self.time_offset_sigma else "s, as given"
        residual = f" {self.residual_median_deg:.3f} deg"
        if self.has_positions:
            residual += f", {plain['position_residual_median']:.4f} m"
        rows += [
            ("time offset", f"{self.time_offset: .4f} {sigma}"),
            ("median residual", residual),
            ("pairs", f" {plain['pairs']}; {self.outliers} outliers"),
            ("coverage", ",".join(f" {turn} {part:.0%}" for turn, part in self.coverage.items())),
        ]
        return "\n".join(f"{label:<16}{value}" for label, value in rows)


def _listed(values: list[float], style: str) -> str:
    return " ".join(format(value, style) for value in values)
