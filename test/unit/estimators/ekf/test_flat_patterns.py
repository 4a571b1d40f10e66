"""A flat square, seen one way only, has two poses. The filter gives the true one or none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.estimators.ekf import EkfEstimator
from relnav.formation import Formation, Pair, Vehicle
from relnav.geometry import rotation_error
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Motion, Scenario, SightingBehaviour

SQUARE = 0.08 * np.array([[0, 1, 1], [0, -1, 1], [0, -1, -1], [0, 1, -1]])


def fly(pitch_deg, distance, sway):
    """The square is seen 30 degrees from its face. Gives the estimates' worst z, or the reason."""
    turn = Rotation.from_euler("y", pitch_deg, degrees=True)
    corners = {str(k): at for k, at in enumerate(turn.apply(SQUARE))}
    vehicles = {"a": Vehicle(sighting_sigma=4e-4), "b": Vehicle(beacons=corners)}
    formation = Formation(1, vehicles, pairs=(Pair("a", "b"),))
    still = Behaviour(
        Motion(np.zeros(3), 0.0, 0.4 * sway, 30 * sway, 4.0),
        ImuBehaviour(100.0),
        SightingBehaviour(20.0, targets=tuple(formation.beacons("b"))),
    )
    station = distance * turn.apply([0.75**0.5, 0.5, 0.0])
    behaviours = {"a": replace(still, motion=replace(still.motion, station=station)), "b": still}
    flight = Flight(Scenario(formation, 3.0, 0, behaviours, as_built=True))
    estimator = EkfEstimator(formation, formation.pairs[0])
    rows = [row for record in flight.records() for row in estimator.add(record)] + estimator.flush()
    errors = [
        rotation_error(row.rotation, flight.relative_pose("a", "b", row.stamp).rotation)
        / np.sqrt(row.covariance.diagonal()[3:])
        for row in rows
    ]
    return np.abs(errors).max() if rows else estimator.reason


@pytest.mark.parametrize(
    ("pitch_deg", "distance", "sway"),
    [(0, 1.0, 0), (45, 6.0, 0), (90, 6.0, 0), (0, 8.0, 1)],
    ids=["by perspective", "tilted, by gravity", "lying, by gravity", "upright, by motion"],
)
def test_the_true_pose_is_chosen(pitch_deg, distance, sway):
    assert fly(pitch_deg, distance, sway) < 4.0


def test_upright_far_and_at_rest_nothing_can_choose_and_it_says_so():
    assert "several poses fit" in fly(0, 8.0, 0)
