"""Where a scenario's vehicles fly, and which way they face, if it does not say."""

from collections.abc import Callable

import numpy as np

from relnav.simulation._motion import Standstill, Trajectory
from relnav.simulation._scenario import Scenario

_SPACING = 2.8  # m between neighbours on the default ring
_HEIGHT = 1.5


def plan_trajectories(
    scenario: Scenario, random: Callable[[str], np.random.Generator]
) -> dict[str, Trajectory]:
    """Each vehicle's, drawn from the generator that `random` gives for its name."""
    names = list(scenario.formation.vehicles)
    motions = [scenario.behaviour(name).motion for name in names]
    angles = np.pi + 2 * np.pi * np.arange(len(names)) / len(names)
    radius = _SPACING / (2 * np.sin(np.pi / max(len(names), 2)))
    ring = [np.array([radius * np.cos(a), radius * np.sin(a), -_HEIGHT]) for a in angles]
    stands = [vehicle.stationary for vehicle in scenario.formation.vehicles.values()]
    stations = [
        stand.position if stand else at if motion.station is None else motion.station
        for stand, motion, at in zip(stands, motions, ring, strict=True)
    ]
    trajectories: dict[str, Trajectory] = {}
    for name, stand, motion, station in zip(names, stands, motions, stations, strict=True):
        if stand:
            trajectories[name] = Standstill(stand)
            continue
        north, east, _ = np.mean(stations, axis=0) - station
        inward = np.arctan2(east, north)
        heading = inward if motion.heading_deg is None else np.radians(motion.heading_deg)
        trajectories[name] = Trajectory(motion, station, heading, random(name))
    return trajectories
