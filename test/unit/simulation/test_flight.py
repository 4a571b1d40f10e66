from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.simulation import (
    Behaviour,
    Flight,
    ImuBehaviour,
    Scenario,
    SightingBehaviour,
    built_in_scenarios,
    load_scenario,
)

GRAVITY = np.array([0, 0, 9.80665])
TWO = parse_formation("""
version: 1
vehicles:
  a: {sighting_sigma: 0.003}
  b: {beacons: {led: [0.3, 0, 0]}}
landmarks: {behind: [-9, 0, 0]}
""")


def fly(duration=10.0, **behaviour):
    return Flight(Scenario(TWO, duration, behaviours={"a": Behaviour(**behaviour)}))


def errors_of_led(flight, origin=(0, 0, 0)):
    errors = []
    for frame in flight.sighting_frames("a"):
        true = flight.relative_pose("a", "b", frame.stamp).apply(np.array([0.3, 0, 0])) - origin
        seen = [s.direction for s in frame.sightings if s.target == "b/led"]
        errors += [np.linalg.norm(d - true / np.linalg.norm(true)) for d in seen]
    return np.array(errors)


def test_integrating_an_offset_imu_retraces_the_flight():
    trajectory, arm = fly().trajectories["a"], np.array([0.1, -0.05, 0.02])

    def arm_position(time):
        return trajectory.pose(time).apply(arm)

    def derivative(time, state):
        times, attitude = np.array([time]), Rotation.from_quat(state[6:])
        acceleration = attitude.apply(trajectory.specific_forces(times, arm)[0]) + GRAVITY
        rate, vector, scalar = trajectory.rates(times)[0], state[6:9], state[9]
        return [
            *state[3:6],
            *acceleration,
            *(scalar * rate + np.cross(vector, rate)) / 2,
            -vector @ rate / 2,
        ]

    velocity = (arm_position(1e-4) - arm_position(-1e-4)) / 2e-4
    start = [*arm_position(0), *velocity, *trajectory.pose(0).quaternion]
    end = solve_ivp(derivative, (0, 3), start, rtol=1e-8, atol=1e-9).y[:, -1]
    assert_allclose(end[:3], arm_position(3), atol=1e-4)
    assert_allclose(Rotation.from_quat(end[6:]).as_matrix(), trajectory.pose(3).rotation, atol=1e-5)


def test_thrust_is_along_the_vertical_axis():
    forces = fly().trajectories["a"].specific_forces(np.linspace(0, 10, 50), np.zeros(3))
    assert_allclose(forces[:, :2], 0, atol=1e-9)


def test_the_gyro_has_the_stated_noise_a_bias_and_lost_samples():
    flight = fly(imu=ImuBehaviour(rate=400, dropout=0.1))
    samples = list(flight.imu_samples("a"))
    times = np.array([s.stamp - flight.start for s in samples]) / 1e9
    errors = [s.rate for s in samples] - flight.trajectories["a"].rates(times)
    assert len(samples) == pytest.approx(3600, rel=0.03)
    assert_allclose(errors.std(axis=0), 1.7e-4 * 20, rtol=0.05)
    assert 1e-3 < np.linalg.norm(errors.mean(axis=0)) < 0.05


def test_sightings_have_the_stated_noise_from_their_origin():
    origin = np.array([0.1, 0.2, 0])
    errors = errors_of_led(fly(sightings=SightingBehaviour(origin=origin)), origin)
    assert np.mean(errors**2) == pytest.approx(2 * 0.003**2, rel=0.15)


def test_sightings_are_lost_and_wrong_as_often_as_asked():
    behaviour = SightingBehaviour(dropout=0.2, outliers=0.3, blackouts=((2.0, 7.0),))
    errors = errors_of_led(fly(20.0, sightings=behaviour))
    assert len(errors) == pytest.approx(15 * 30 * 0.8, rel=0.08)
    assert np.mean(errors > 0.02) == pytest.approx(0.3, abs=0.06)


def test_only_what_is_in_the_field_of_view_is_seen():
    frames = fly(sightings=SightingBehaviour(field_of_view_deg=150)).sighting_frames("a")
    assert {target for frame in frames for target in frame.targets} == {"b", "b/led"}


def test_delayed_data_arrives_late_shuffled_and_whole():
    flight = fly(1.0, delay=0.2, delay_jitter=0.05)
    deliveries = list(flight.deliveries())
    assert len(deliveries) == len(list(flight.records()))
    assert np.all(np.diff([arrival for arrival, _ in deliveries]) >= 0)
    arrivals, stamps = np.array([(at, r.stamp) for at, r in deliveries if r.vehicle == "a"]).T
    assert np.all((arrivals - stamps >= 0.2e9) & (arrivals - stamps <= 0.25e9))
    assert np.any(np.diff(stamps) < 0)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_the_seed_decides_the_flight(name):
    def flown(seed):
        scenario = replace(load_scenario(name), duration=0.1, seed=seed)
        return repr(list(Flight(scenario).records()))

    assert flown(1) == flown(1) != flown(2)


def test_a_scenario_of_a_newer_version_is_refused(tmp_path):
    (tmp_path / "newer.yaml").write_text("formation: {version: 2, vehicles: {uav1: {}}}")
    with pytest.raises(InputError, match="reads formation version 1"):
        load_scenario(tmp_path / "newer.yaml")


def test_an_unknown_scenario_suggests_a_known_one():
    with pytest.raises(InputError, match="did you mean 'facing'"):
        load_scenario("faceing")
