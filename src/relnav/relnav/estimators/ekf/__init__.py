"""The relative INS: a pair's pose and velocity from both IMUs and sightings of beacons."""

from relnav.estimators.ekf._estimator import EkfEstimator
from relnav.estimators.ekf._output import EkfEstimate
from relnav.formation.ekf_settings import Guess

__all__ = ["EkfEstimate", "EkfEstimator", "Guess"]
