"""The relative INS: vehicles' poses and velocities from their IMUs, sightings and ranges."""

from relnav.estimators.ekf._estimator import EkfEstimator, JointEkf
from relnav.estimators.ekf._output import EkfEstimate
from relnav.formation.ekf_settings import Guess

__all__ = ["EkfEstimate", "EkfEstimator", "Guess", "JointEkf"]
