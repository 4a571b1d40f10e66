"""The errors that a flight says it drew, against what can be measured in its records."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from relnav.cli.main import main
from relnav.devices.pixart import PixartRig
from relnav.formation import dump_formation, parse_formation
from relnav.logs import open_log
from relnav.records import ImuSample, SightingFrame, to_stamp
from relnav.simulation import (
    Behaviour,
    CameraBehaviour,
    Flight,
    ImuBehaviour,
    Motion,
    Scenario,
    load_scenario,
)
from relnav.simulation.i2c import flight_buses

QUIET = """
version: 1
vehicles:
  a:
    sighting_sigma: 1e-9
    imu:
      mount: {ypr_deg: [90, 0, 160]}
      gyroscope_noise_density: 1e-9
      gyroscope_random_walk: 0
      accelerometer_noise_density: 1e-9
      accelerometer_random_walk: 0
  b:
    beacons: {nose: [0.3, 0, 0], mast: [0, 0.1, -0.3]}
    cameras:
      eye:
        mount: {position: [0.1, 0, 0], ypr_deg: [10, -5, 20]}
        optics: {pinhole: {focal: [500, 500]}, pixel_sigma: 1e-6}
landmarks: {door: [-2, 1, -1], desk: [-3, -1, -2]}
references:
  base: {beacons: {p: [0.2, 0, 0], q: [0, 0.2, 0]}, pose: {position: [-1, 0, 0]}}
"""
PINHOLE = "pinhole: {focal: [500, 500]}"
LENSES = {
    PINHOLE: lambda x, y, z: (y / x, z / x),
    "wide_field: {focal: [500, 500]}": lambda x, y, z: (y / x, z / x),
    "linear: {elevation: [0, 0, 0.002], azimuth: [0, 0.002, 0]}": lambda x, y, z: (
        np.arctan2(y, x),
        np.arctan2(z, np.hypot(x, y)),
    ),
}
TRIPOD = """
version: 1
vehicles:
  tripod: {stationary: {position: [1, 2, -3], ypr_deg: [40, -30, 5]}}
  uav: {}
"""


def fly(text=QUIET, seed=3, duration=3.0):
    brisk = Behaviour(Motion(period=3.0), cameras=CameraBehaviour(merge_distance=0.0))
    formation = parse_formation(text)
    return Flight(Scenario(formation, duration, seed, {"a": brisk, "b": brisk}, as_built=True))


def built_point(flight, target, stamp):
    """In f, from the drawing and the errors that the flight states."""
    if target in flight.landmark_errors:
        return flight.formation.known_points()[target] + flight.landmark_errors[target]
    if target == "b":
        return flight.pose("b", stamp).position
    error = flight.rig_errors["b"].beacons[target.removeprefix("b/")]
    return flight.pose("b", stamp).apply(flight.formation.beacons("b")[target] + error)


def fitted_camera(flight, vehicle, seen, measure):
    """Mount, position, latency and scale errors that explain (stamp, target, measurement)."""

    def residuals(x):
        turn, found = Rotation.from_rotvec(x[:3]).inv(), []
        for stamp, target, measured in seen:
            exposed = stamp - to_stamp(x[6])
            point = (
                flight.pose(vehicle, exposed).inverse().apply(built_point(flight, target, exposed))
            )
            found += [*measure(turn, point - x[3:6], x[7]) - measured]
        return found

    def jacobian(x):  # with steps that whole nanoseconds can hold
        return np.transpose(
            [np.subtract(residuals(x + h), residuals(x)) / 1e-5 for h in np.eye(8) * 1e-5]
        )

    return least_squares(residuals, np.zeros(8), jacobian, method="lm", xtol=1e-6).x


def test_named_sightings_show_the_sensors_mount_position_and_latency():
    flight = fly()
    frames = list(flight.sighting_frames("a"))[::15]
    seen = [(f.stamp, s.target, s.direction) for f in frames for s in f.sightings]
    found = fitted_camera(
        flight, "a", seen, lambda turn, line, _: turn.apply(line) / np.linalg.norm(line)
    )
    drawn = flight.rig_errors["a"].sightings
    assert_allclose(found[:7], [*drawn.mount, *drawn.position, drawn.latency], atol=1e-6)
    assert np.abs(found[:7]).min() > 1e-5
    assert drawn.scale == 0
    assert not frames[0].sightings[0].origin.any()


@pytest.mark.parametrize("lens", LENSES)
def test_blobs_show_the_cameras_mount_position_latency_and_scale(lens):
    flight = fly(QUIET.replace(PINHOLE, lens))
    mount = flight.formation.vehicles["b"].camera_mount("eye")
    seen = [
        (exposure.frame.stamp, led, pixel)
        for exposure in list(flight.exposures("b"))[::12]
        for (led,), pixel in zip(exposure.sources, exposure.frame.pixels, strict=True)
        if all(abs(pixel - [511.5, 383.5]) < [511, 383])  # those on the edge are clipped
    ]

    def pixel(turn, point, scale):
        plane = LENSES[lens](*turn.apply(point - mount.position) @ mount.rotation)
        return [511.5, 383.5] + 500 * (1 + scale) * np.array(plane)

    found, drawn = fitted_camera(flight, "b", seen, pixel), flight.rig_errors["b"].cameras["eye"]
    assert_allclose(found, [*drawn.mount, *drawn.position, drawn.latency, drawn.scale], atol=1e-6)
    assert np.abs(found).min() > 1e-5


@pytest.mark.parametrize("sensor", ["gyroscope", "accelerometer"])
def test_imu_readings_show_its_mount_and_each_axis_scale(sensor):
    flight = fly()
    samples, path, drawn = (
        list(flight.imu_samples("a")),
        flight.trajectories["a"],
        flight.rig_errors["a"],
    )
    times = np.array([s.stamp - flight.start for s in samples]) / 1e9
    if sensor == "gyroscope":
        true, read = path.rates(times), [s.rate for s in samples]
    else:  # thrust is along one axis, so only a lever arm excites the other two
        arm = np.array([0.2, 0.1, -0.1])
        flight = fly(
            QUIET.replace(
                "mount: {ypr_deg: [90", f"mount: {{position: {arm.tolist()}, ypr_deg: [90"
            )
        )
        true, read = path.specific_forces(times, arm), [s.force for s in flight.imu_samples("a")]
    gain = np.linalg.lstsq(np.c_[true, np.ones(len(true))], read, rcond=None)[0][:3]
    lengths = np.linalg.norm(gain, axis=0)
    assert_allclose(lengths - 1, getattr(drawn, f"{sensor}_scale"), atol=1e-6)
    turn = gain / lengths @ flight.formation.vehicles["a"].imu.mount.rotation.T
    assert_allclose(Rotation.from_matrix(turn).as_rotvec(), drawn.imu_mount, atol=1e-6)
    assert np.abs([*lengths - 1, *drawn.imu_mount]).min() > 1e-5


def test_the_errors_scatter_as_each_vehicles_tolerances_say():
    text = QUIET.replace("  b:\n", "  b:\n    tolerances: {camera_mount_deg: 3, imu_scale: 0.02}\n")
    scenario = fly(text).scenario
    flights = [Flight(replace(scenario, seed=seed)) for seed in range(300)]
    for part, sigma in [
        (lambda f: f.rig_errors["a"].sightings.mount, np.radians(1)),
        (lambda f: f.rig_errors["b"].cameras["eye"].mount, np.radians(3)),
        (lambda f: f.rig_errors["b"].cameras["eye"].position, 0.005),
        (lambda f: f.rig_errors["b"].cameras["eye"].scale, 0.01),
        (lambda f: f.rig_errors["b"].cameras["eye"].latency, 0.03),
        (lambda f: f.rig_errors["a"].imu_mount, np.radians(1)),
        (lambda f: f.rig_errors["a"].gyroscope_scale, 0.005),
        (lambda f: f.rig_errors["b"].accelerometer_scale, 0.02),
        (lambda f: f.rig_errors["b"].beacons["nose"], 0.001),
        (lambda f: f.landmark_errors["door"], 0.005),
        (lambda f: f.landmark_errors["base/p"], np.hypot(0.005, 0.001)),
        (lambda f: f.landmark_errors["base/p"] - f.landmark_errors["base/q"], 0.001 * 2**0.5),
    ]:
        assert np.sqrt(np.mean(np.square([part(f) for f in flights]))) == pytest.approx(
            sigma, rel=0.12
        )
    assert min(f.rig_errors["a"].sightings.latency for f in flights) >= 0


def test_a_further_part_leaves_the_errors_of_the_others_alone():
    more = fly(QUIET.replace("{nose:", "{tail: [-0.2, 0, 0], nose:")).rig_errors["b"]
    assert np.array_equal(more.beacons["mast"], fly().rig_errors["b"].beacons["mast"])


@pytest.mark.parametrize("name", ["rough", "pixart"])
def test_a_rig_built_exactly_flies_as_its_drawing(name):
    scenario = replace(load_scenario(name), duration=0.2)
    built, drawn = (Flight(replace(scenario, as_built=flag)) for flag in (True, False))
    assert repr(list(built.records())) == repr(list(drawn.records()))


def test_a_pixart_read_over_the_bus_shows_the_scene_of_its_latency_ago():
    scenario = replace(load_scenario("demo"), seed=1, behaviours={}, as_built=False)
    late = replace(
        scenario.formation,
        tolerances={"camera_latency": 0.2}
        | dict.fromkeys(
            (
                "camera_mount_deg",
                "camera_position",
                "camera_scale",
                "beacon_position",
                "landmark_position",
            ),
            0.0,
        ),
    )
    flight, drawn = Flight(replace(scenario, formation=late, as_built=True)), Flight(scenario)
    now, wiring = flight.start + to_stamp(1.0), late.vehicles["uav1"].cameras["down"].pixart
    rig = PixartRig(
        "uav1", {"down": wiring}, flight_buses(flight, "uav1", lambda: now), lambda: now
    )
    frames = []
    while len(frames) < 3:
        now += to_stamp(0.01)
        frames += filter(None, [rig.cameras["down"].poll()])
    latency = to_stamp(flight.rig_errors["uav1"].cameras["down"].latency)
    for frame in frames:
        then, at_stamp = (drawn.pixels("uav1", "down", frame.stamp - t) for t in (latency, 0))
        assert len(frame.pixels) == 4
        assert_allclose(frame.pixels.mean(axis=0), then.mean(axis=0), atol=1.5)
        assert np.linalg.norm(frame.pixels.mean(axis=0) - at_stamp.mean(axis=0)) > 5


def test_vibration_multiplies_the_white_noise_of_both_sensors():
    behaviours = {"uav": Behaviour(imu=ImuBehaviour(rate=400, vibration=8))}
    flight = Flight(Scenario(parse_formation(TRIPOD), 10.0, behaviours=behaviours))
    readings = [[*s.rate, *s.force] for s in flight.imu_samples("uav")]
    noise = np.diff(readings, 2, axis=0).std(axis=0) / 6**0.5
    assert_allclose(noise, 8 * 20 * np.repeat([1.7e-4, 2e-3], 3), rtol=0.06)


@pytest.mark.parametrize("bag", [[], ["--bag"]])
def test_a_stationary_vehicle_stands_at_its_pose_and_its_log_has_no_imu(tmp_path, bag, caplog):
    (tmp_path / "f.yaml").write_text(TRIPOD)
    arguments = [str(tmp_path / "f.yaml"), "--duration", "1", "--out", str(tmp_path / "log")]
    assert main(["simulate", *arguments, *bag]) == 0
    log = open_log(tmp_path / "log")
    assert {name for name, kind in log.streams if kind is ImuSample} == {"uav"}
    flight = Flight(Scenario(log.formation))
    turn = Rotation.from_euler("ZYX", [40, -30, 5], degrees=True)
    frames = [r for r in log.records() if r.vehicle == "tripod" and isinstance(r, SightingFrame)]
    assert len(frames) == 30
    for frame in frames:
        line = flight.pose("uav", frame.stamp).position - [1, 2, -3]
        assert_allclose(
            turn.apply(frame.sightings[0].direction), line / np.linalg.norm(line), atol=0.01
        )
    assert not caplog.records


@pytest.mark.parametrize(
    ("flags", "as_built"), [([], False), (["--as-built"], True), (["--no-as-built"], False)]
)
def test_the_command_flies_the_rig_as_built_and_stores_the_drawing(tmp_path, flags, as_built):
    (tmp_path / "f.yaml").write_text(QUIET)
    arguments = [str(tmp_path / "f.yaml"), "--duration", "0.2", "--out", str(tmp_path / "log")]
    assert main(["simulate", *arguments, *flags]) == 0
    log, formation = open_log(tmp_path / "log"), parse_formation(QUIET)
    assert dump_formation(log.formation).count("nose: [0.3, 0.0, 0.0]") == 1
    first = next(r for r in log.records() if isinstance(r, SightingFrame))
    flight = Flight(Scenario(formation, as_built=as_built))
    assert first.stamp == next(flight.sighting_frames("a")).stamp
    assert (flight.rig_errors["a"].sightings.latency > 0) == as_built


def test_the_command_says_when_there_are_no_errors_to_draw(tmp_path, capsys):
    for name, is_exact in (("pair", True), ("hand-built", False)):
        assert (
            main(["simulate", name, "--as-built", "--duration", "0.1", "--out", str(tmp_path)]) == 0
        )
        assert ("no errors to draw" in capsys.readouterr().out) == is_exact
