"""Each kind of mistake is named, and its mend is the formation that the sensors really followed."""

import numpy as np
import pytest

from relnav.diagnosis import diagnose
from relnav.formation.mending import mended_formation

UAV1, UAV2 = ("vehicles", "uav1"), ("vehicles", "uav2")


@pytest.mark.parametrize(
    ("scenario", "poses"),
    [("hand-built", False), ("hand-built", True), ("trio", False), ("demo", True)],
)
def test_a_sound_rig_has_no_finding(bench, scenario, poses):
    diagnosis = diagnose(bench.log(scenario=scenario, poses=poses))
    assert not diagnosis.findings
    assert len(diagnosis.checked) > 5
    assert diagnosis.formation is diagnosis.original


@pytest.mark.parametrize(
    ("code", "key", "value"),
    [
        ("imu-units", "gyroscope_unit", "deg/s"),
        ("imu-units", "accelerometer_unit", "mg"),
        ("imu-axes", "gyroscope_axes", ["x", "y", "-z"]),
    ],
)
def test_an_imus_convention_is_found(bench, code, key, value):
    source = {(*UAV2, "imu", key): value}
    diagnosis = diagnose(bench.log(source))
    assert bench.named(diagnosis) == [(code, "uav2")]
    assert diagnosis.edits == source


def test_two_imus_that_are_upside_down_alike_get_their_mounts(bench):
    sensors = "gyroscope_axes", "accelerometer_axes"
    source = {(*v, "imu", key): ["x", "-y", "-z"] for v in (UAV1, UAV2) for key in sensors}
    diagnosis = diagnose(bench.log(source))
    assert bench.named(diagnosis) == [("imu-axes", "uav1"), ("imu-axes", "uav2")]
    for vehicle in diagnosis.formation.vehicles.values():
        assert np.allclose(vehicle.imu.mount.rotation, np.diag([1, -1, -1]))


def test_a_mount_that_the_formation_wrongly_states_is_taken_back(bench):
    diagnosis = diagnose(bench.log(drawing={(*UAV1, "imu", "mount", "ypr_deg"): [60, 25, 0]}))
    assert bench.named(diagnosis) == [("imu-axes", "uav1")]
    assert (
        bench.degrees_apart(diagnosis.formation.vehicles["uav1"].imu.mount.rotation, np.eye(3)) < 3
    )


@pytest.mark.parametrize(
    "entry", [{"axes": ["x", "-y", "z"]}, {"rotation": {"ypr_deg": [5, 12, 0]}}]
)
def test_a_camera_that_is_mirrored_or_turned_is_found(bench, entry):
    source = {(*UAV1, "sightings"): [entry]}
    diagnosis = diagnose(bench.log(source))
    assert bench.named(diagnosis) == [("camera-mount", "uav1")]
    (true,) = mended_formation(bench.formation(), source).vehicles["uav1"].sightings
    (found,) = diagnosis.formation.vehicles["uav1"].sightings
    assert found.axes == true.axes
    assert bench.degrees_apart(found.rotation, true.rotation) < 3


def test_a_mend_composes_with_what_the_formation_states(bench):
    source = {(*UAV2, "sightings"): [{"axes": ["z", "x", "y"], "latency": 0.4}]}
    drawing = {(*UAV2, "sightings"): [{"axes": ["z", "x", "y"], "latency": 0.1}]}
    diagnosis = diagnose(bench.log(source, drawing))
    assert bench.named(diagnosis) == [("camera-latency", "uav2")]
    (found,) = diagnosis.formation.vehicles["uav2"].sightings
    assert found.axes == ("z", "x", "y")
    assert found.latency == pytest.approx(0.4, abs=0.06)


@pytest.mark.parametrize("offset", [-2.5, 86_400.0])
def test_the_followers_clock_is_set_by_the_leaders(bench, offset):
    diagnosis = diagnose(bench.log({(*UAV2, "clock_offset"): offset}))
    assert bench.named(diagnosis) == [("clock-offset", None)]
    assert diagnosis.formation.vehicles["uav2"].clock_offset == pytest.approx(offset, abs=0.04)


@pytest.mark.parametrize(
    ("code", "redrawn"),
    [
        ("beacon-names", lambda points: points[[1, 2, 0, 3]]),
        ("beacon-positions", lambda points: 1000 * points),
        ("beacon-positions", lambda points: points + np.outer([0, 0, 1, 0], [0.05, 0, -0.04])),
    ],
    ids=["names in a ring", "millimetres", "one out of place"],
)
def test_leds_are_put_back(bench, code, redrawn):
    true = bench.formation().vehicles["uav2"].beacons
    points = np.array(list(true.values()))
    drawing = {(*UAV2, "beacons"): dict(zip(true, redrawn(points), strict=True))}
    diagnosis = diagnose(bench.log(drawing=drawing))
    assert bench.named(diagnosis) == [(code, "uav2")]
    assert np.allclose(
        list(diagnosis.formation.vehicles["uav2"].beacons.values()), points, atol=0.005
    )


def test_two_mistakes_are_both_mended(bench):
    true = bench.formation().landmarks
    drawing = {("landmarks", "door"): true["desk"], ("landmarks", "desk"): true["door"]}
    diagnosis = diagnose(
        bench.log({(*UAV1, "imu", "accelerometer_unit"): "g"}, drawing, poses=True)
    )
    assert set(bench.named(diagnosis)) == {("landmarks", None), ("imu-units", "uav1")}
    assert all(np.allclose(diagnosis.formation.landmarks[name], true[name]) for name in true)
    assert diagnosis.edits[(*UAV1, "imu", "accelerometer_unit")] == "g"


@pytest.mark.parametrize(
    "poses",
    [
        {"world_axes": ["y", "x", "-z"], "body_axes": ["x", "-y", "-z"]},
        {"quaternion_order": "wxyz"},
        {"inverted": True, "unit": "mm"},
    ],
)
def test_the_conventions_of_all_poses_are_found(bench, poses):
    source = {(*vehicle, "poses", k): v for vehicle in (UAV1, UAV2) for k, v in poses.items()}
    diagnosis = diagnose(bench.log(source, poses=True))
    assert bench.named(diagnosis) == [("poses", None)]
    assert diagnosis.edits == source


def test_one_vehicles_poses_are_blamed_alone(bench):
    diagnosis = diagnose(bench.log({(*UAV2, "poses", "latency"): 0.2}, poses=True))
    assert bench.named(diagnosis) == [("poses", "uav2")]
    assert diagnosis.formation.vehicles["uav2"].poses.latency == pytest.approx(0.2, abs=0.02)


def test_blobs_that_only_a_mirror_makes_sense_of(bench):
    name, vehicle = next(iter(bench.formation("demo").vehicles.items()))
    source = {("vehicles", name, "cameras", next(iter(vehicle.cameras)), "mirrored"): True}
    diagnosis = diagnose(bench.log(source, scenario="demo"))
    assert bench.named(diagnosis) == [("camera-mount", name)]
    assert diagnosis.edits == source
