"""REQUEST: a vehicle's attitude from its gyro and sightings of known landmarks."""

from relnav.estimators.request._estimator import RequestEstimator
from relnav.estimators.request._tuning import USUAL_SPEED
from relnav.estimators.request._wahba import fade_profile, solve_wahba

__all__ = ["USUAL_SPEED", "RequestEstimator", "fade_profile", "solve_wahba"]
