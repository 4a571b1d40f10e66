"""The relative attitude of two vehicles that see each other and at least one common object."""

from relnav.estimators.attitude._estimator import AttitudeEstimator
from relnav.estimators.attitude._triangle import out_of_plane_sensitivity, solve_triangle

__all__ = ["AttitudeEstimator", "out_of_plane_sensitivity", "solve_triangle"]
