"""A seeded simulator of quadrotors in formation. It shares no dynamics with the estimators."""

from relnav.simulation.cameras import CameraBehaviour, Exposure
from relnav.simulation.flight import Flight
from relnav.simulation.imu import ImuBehaviour
from relnav.simulation.motion import Motion, Trajectory
from relnav.simulation.scenario import Behaviour, Scenario, built_in_scenarios, load_scenario
from relnav.simulation.sightings import SightingBehaviour

__all__ = [
    "Behaviour",
    "CameraBehaviour",
    "Exposure",
    "Flight",
    "ImuBehaviour",
    "Motion",
    "Scenario",
    "SightingBehaviour",
    "Trajectory",
    "built_in_scenarios",
    "load_scenario",
]
