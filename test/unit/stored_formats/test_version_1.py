"""What users have stored keeps its meaning. Never edit the samples: add a folder for version 2."""

import json
import shutil
from dataclasses import is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relnav.analysis import Summary
from relnav.estimation.state import Block
from relnav.formation import load_calibrations, load_formation, parse_formation
from relnav.geometry import log_rotation
from relnav.logs import open_log, write_log
from relnav.models.rig import Rig

SAMPLES = Path(__file__).with_name("version-1")
QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


def test_a_formation_with_every_key_is_read():
    formation = parse_formation((SAMPLES / "fleet.yaml").read_text())
    uav1, uav2 = formation.vehicle("uav1"), formation.vehicle("uav2")
    assert_allclose(uav1.imu.mount.rotation, QUARTER_TURN, atol=1e-12)
    assert_allclose(formation.known_points()["base/a"], [0, 2.1, 0], atol=1e-12)
    assert_allclose(uav2.camera_mount("left").rotation, np.eye(3), atol=1e-12)
    assert uav1.cameras["front"].pixart.multiplexer == 0x71
    assert uav1.cameras["front"].optics.pinhole.focal == (1380, 1390)
    assert formation.placing_pair("uav2").ekf.guess.attitude_sigma_deg == 5


def test_a_calibration_file_is_read_and_put_in_force():
    fit = load_calibrations(SAMPLES / "results.yaml").vehicles["uav2"].mounts["imu_zed"].fit
    assert (fit.time_offset, fit.sigma_deg, fit.residual_median_deg) == (-0.01, 0.2, 0.4)

    formation = load_formation(SAMPLES / "fleet.yaml")
    uav1, uav2 = formation.vehicle("uav1"), formation.vehicle("uav2")
    assert_allclose(formation.ned.rotation, QUARTER_TURN, atol=1e-12)
    assert_allclose(uav1.vicon.mount.rotation, [[0, -1, 0], [-1, 0, 0], [0, 0, -1]], atol=1e-12)
    assert_allclose(uav2.zed.mount.position, [0.11, -0.05, 0.02])
    assert_allclose(uav2.zed.world.position, [3, -2, -1])
    assert uav1.cameras["back"].optics.pinhole.focal == (1400, 1401)


def test_a_learnt_rig_is_read_and_starts_the_estimators():
    formation = load_formation(SAMPLES / "learnt" / "fleet.yaml")
    assert formation.learnt_rig("uav1").readable()["camera at 0.1 0 0 latency"] == ([12], [1], "ms")

    prior = Rig(formation, "uav2").prior()
    names = ["imu mount", "imu scale", "beacon nose place"]
    names += [f"camera front {part}" for part in ("mount", "position", "scale", "latency")]
    stored = formation.learnt_rig("uav2").parts
    assert stored.keys() == set(names)
    for name, part in stored.items():
        mean = prior[Block("uav2", name)]
        assert_allclose(log_rotation(mean) if mean.ndim == 2 else mean, part.error, atol=1e-12)

    blocks = Block("uav1", "imu mount"), Block("uav1", "camera at 0.1 0 0 latency")
    covariance = Rig(formation, "uav1").prior().marginal(blocks).covariance
    assert_allclose(covariance[3, :3], [0, 0, -0.5 * 0.004 * 0.001], atol=1e-15)


@pytest.mark.parametrize("name", ["log", "bag", "bag/flight_0.mcap"])
def test_a_log_gives_the_records_that_went_into_it(name):
    log = open_log(SAMPLES / name)
    pose, imu, blobs, seen = records = list(log.records())
    assert {(r.vehicle, r.stamp) for r in records} == {("uav1", 1_790_000_000_000_000_007)}
    assert log.formation.pairs[0].name == "uav1__uav2"
    assert_allclose(
        [pose.position, imu.rate, imu.force], [[1, 2, -3], [0.1, 0.2, 0.3], [0, 0, -9.8]]
    )
    assert_allclose([pose.rotation, imu.attitude], [QUARTER_TURN] * 2, atol=1e-12)
    assert (blobs.camera, blobs.pixels.tolist()) == ("front", [[10, 20], [30, 40]])
    assert seen.targets == ("uav2", "uav2/nose")
    assert_allclose(seen.rays[:, :6], [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0.1, 0, 0]])
    covariances = [sighting.covariance for sighting in seen.sightings]
    assert_allclose(covariances, [np.diag([0, 4e-6, 4e-6]), np.diag([1e-6, 0, 9e-6])])


def test_an_earlier_output_is_still_recognised_and_replaced(tmp_path):
    folder = shutil.copytree(SAMPLES / "log", tmp_path / "log")
    write_log(folder, open_log(SAMPLES / "log").formation, [])
    assert not list(folder.rglob("*.csv"))


def rebuilt(kind, value):
    """The dataclasses that JSON was made from; a field that has gone raises an error."""
    inner = next((each for each in (kind, *get_args(kind)) if is_dataclass(each)), None)
    if inner and isinstance(value, list):
        return tuple(rebuilt(inner, item) for item in value)
    if inner and value is not None:
        kinds = get_type_hints(inner)
        return inner(**{key: rebuilt(kinds[key], item) for key, item in value.items()})
    return value


def leaves(value, path=()):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {leaf for key, item in items for leaf in leaves(item, (*path, key))}
    return {(path, value)}


def test_a_summary_is_still_written_with_every_key_in_its_place():
    stored = json.loads((SAMPLES / "summary.json").read_text())
    summary = rebuilt(Summary, {key: item for key, item in stored.items() if key != "version"})
    assert leaves(stored) <= leaves(json.loads(summary.to_json()))
    assert "ekf uav1__uav2" in summary.table()
