"""A seeded simulator of quadrotors in formation. It shares no dynamics with the estimators."""

from relnav.simulation._as_built import CameraErrors, RigErrors
from relnav.simulation._cameras import CameraBehaviour, Exposure
from relnav.simulation._flight import Flight
from relnav.simulation._imu import ImuBehaviour
from relnav.simulation._motion import Motion, Trajectory
from relnav.simulation._ranges import RangeBehaviour
from relnav.simulation._rendering import ImageBehaviour
from relnav.simulation._scenario import Behaviour, Scenario, built_in_scenarios, load_scenario
from relnav.simulation._sightings import SightingBehaviour

__all__ = [
    "Behaviour",
    "CameraBehaviour",
    "CameraErrors",
    "Exposure",
    "Flight",
    "ImageBehaviour",
    "ImuBehaviour",
    "Motion",
    "RangeBehaviour",
    "RigErrors",
    "Scenario",
    "SightingBehaviour",
    "Trajectory",
    "built_in_scenarios",
    "load_scenario",
]
