from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from relnav.calibration._camera_fit import CameraSamples, fit_camera
from relnav.calibration.camera import CameraCalibrator
from relnav.cli.main import main
from relnav.errors import InputError, NoSolutionError
from relnav.formation import load_formation, parse_formation
from relnav.formation.optics import NOMINAL_PIXART, LinearFit, Optics, Pinhole, WideField
from relnav.geometry import Transform
from relnav.logs import write_log
from relnav.records import BlobFrame, PoseSample
from relnav.sensors.camera_models import camera_model
from relnav.simulation import Flight, load_scenario

ROUGH = Transform(position=np.array([0.1, 0.0, 0.0]))
MOUNT = Transform(Rotation.from_euler("ZYX", [3, -2, 4], True).as_matrix(), np.r_[0.11, 0.01, 0])
LENSES = {
    "pinhole": Optics(Pinhole((1310, 1330), (525, 370), (-0.08, 0, 0, 0))),
    "wide_field": Optics(wide_field=WideField((1100, 1100), (505, 390))),
    "linear": Optics(linear=LinearFit((0, 0, 7.5e-4), (0, 7.2e-4, 0))),
}
FORMATION = """version: 1
vehicles:
  uav: {cameras: {eye: {pixart: {rate: 20}, mount: {position: [0.1, 0, 0]%s}}
  wand: {beacons: %s}
"""
TIP = "{tip: [0.1, 0, 0]}"
PATTERN = (
    "{a: [-0.1, -0.1, -0.2], b: [0, -0.16, -0.07], c: [0.23, 0.07, 0.05], d: [-0.13, 0, 0.14]}"
)


def samples(rng, optics, count=150):
    pixels = rng.uniform(0, [1023, 767], (count, 2))
    points = MOUNT.apply(camera_model(optics).directions(pixels) * rng.uniform(1, 3, (count, 1)))
    return CameraSamples(rng.normal(pixels, 0.6), points, rng.normal(0, 0.2, (count, 3)))


def errors_over_the_image(fit, optics):
    """Angles in rad between the true and the fitted ray to points 2 m away."""
    pixels = np.random.default_rng(0).uniform(0, [1023, 767], (200, 2))
    lines = MOUNT.apply(2 * camera_model(optics).directions(pixels)) - fit.mount.position
    fitted = camera_model(fit.optics).directions(pixels) @ fit.mount.rotation.T
    return np.linalg.norm(lines / np.linalg.norm(lines, axis=1, keepdims=True) - fitted, axis=1)


@pytest.mark.parametrize("model", LENSES)
def test_each_model_is_recovered_with_an_honest_uncertainty(model):
    rng, ratios, residuals = np.random.default_rng(2), [], []
    for _ in range(12):
        fit = fit_camera(samples(rng, LENSES[model], 60), ROUGH, NOMINAL_PIXART, model)
        errors = errors_over_the_image(fit, LENSES[model])
        assert np.degrees(errors.mean()) < 0.03
        ratios.append(np.mean(errors**2) / 2 / np.radians(fit.sigma_deg) ** 2)
        residuals.append(fit.optics.pixel_sigma)
    assert 0.5 < np.mean(ratios) < 2
    assert np.mean(residuals) == pytest.approx(0.6, rel=0.08)
    assert fit.optics.linear.azimuth_sigma[0] if model == "linear" else fit.optics.direction_sigma


def test_the_linear_model_owns_up_to_its_misfit_of_a_lens():
    lens = Optics(Pinhole((1380, 1380)))
    fit = fit_camera(samples(np.random.default_rng(3), lens), ROUGH, NOMINAL_PIXART, "linear")
    error_px = 1380 * np.sqrt(np.mean(errors_over_the_image(fit, lens) ** 2) / 2)
    assert 1.5 < error_px < 1.3 * fit.optics.pixel_sigma


def test_reflections_and_a_mount_given_upside_down_do_no_harm():
    rng = np.random.default_rng(4)
    given = samples(rng, LENSES["pinhole"])
    given.pixels[:20] = rng.uniform(0, 767, (20, 2))
    fit = fit_camera(given, replace(ROUGH, rotation=np.diag([1.0, -1, -1])), NOMINAL_PIXART)
    assert (fit.outliers, round(fit.turned_deg, -1)) == (20, 180)
    assert np.degrees(errors_over_the_image(fit, LENSES["pinhole"]).max()) < 0.05


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p * [1, -1] + [0, 767], "mirrored.*flip_v"),
        (lambda p: p[::-1], "miss the beacon"),
    ],
)
def test_blobs_that_do_not_follow_the_beacon_are_refused(spoil, message):
    given = samples(np.random.default_rng(5), LENSES["pinhole"])
    with pytest.raises(NoSolutionError, match=message):
        fit_camera(replace(given, pixels=spoil(given.pixels)), ROUGH, NOMINAL_PIXART)


def recording(folder, beacons=TIP, sway=1.2):
    """The formation as the user knows it, and a flight of the true one with a slow camera clock."""
    true = ", ypr_deg: [3, -2, 4]}, optics: {pinhole: {focal: [1310, 1330]}}}"
    scenario = {
        "formation": yaml.safe_load(FORMATION % (true, beacons)),
        "duration": 25,
        "behaviours": {
            "uav": {
                "motion": {"sway": 0.02, "yaw_sway_deg": 3},
                "cameras": {"reflections": 0.05},
                "clock_offset": -0.012,
                "pose_rate": 50,
            },
            "wand": {"motion": {"sway": sway, "period": 5}, "pose_rate": 50},
        },
    }
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "fleet.yaml").write_text(FORMATION % ("}}", beacons))
    records = Flight(load_scenario(folder / "scenario.yaml")).records()
    kept = [record for record in records if isinstance(record, BlobFrame | PoseSample)]
    return load_formation(folder / "fleet.yaml"), kept


def calibrated(formation, records, beacon="wand"):
    calibrator = CameraCalibrator(formation, "uav", "eye", beacon)
    for record in records:
        calibrator.add(record)
    return calibrator.solve()


@pytest.mark.parametrize("beacons", [TIP, PATTERN])
def test_a_waved_led_or_pattern_gives_the_lens_and_the_time_offset(tmp_path, beacons):
    formation, records = recording(tmp_path, beacons)
    records[300:300] = [
        PoseSample("wand", 2**61, np.zeros(3), np.eye(3)),
        PoseSample("uav", records[300].stamp, np.full(3, np.nan), np.eye(3)),
        BlobFrame("uav", -(2**61), "eye", [[5, 5]]),
        BlobFrame("uav", records[300].stamp, "eye", [[np.nan, 5]]),
    ]
    fit = calibrated(formation, records)
    assert fit.optics.pinhole.focal == pytest.approx((1310, 1330), abs=8)
    assert fit.time_offset == pytest.approx(0.012, abs=0.001)
    assert fit.residual_px < 0.7


def test_a_recording_that_cannot_give_a_fit_says_what_it_lacks(tmp_path):
    formation, records = recording(tmp_path, sway=0.1)
    with pytest.raises(NoSolutionError, match="edges and corners"):
        calibrated(formation, records)
    with pytest.raises(NoSolutionError, match="VICON sees them"):
        calibrated(formation, [record for record in records if record.vehicle == "uav"])
    with pytest.raises(NoSolutionError, match="never saw wand as the only blob"):
        calibrated(formation, [])


def test_wrong_names_are_refused():
    formation = parse_formation(FORMATION % ("}}", TIP))
    with pytest.raises(InputError, match="did you mean 'wand/tip'"):
        CameraCalibrator(formation, "uav", "eye", "wand/top")
    with pytest.raises(InputError, match="did you mean 'eye'"):
        CameraCalibrator(formation, "uav", "eyes", "wand")


def test_the_command_prints_formation_keys_and_saves_what_the_next_launch_loads(tmp_path, capsys):
    write_log(tmp_path / "log", *recording(tmp_path))
    command = ["calibrate-camera", str(tmp_path / "log"), "uav", "eye", "wand/tip", "--save"]
    assert main(command) == 1
    assert "--save needs --formation" in capsys.readouterr().err
    assert main([*command, "--formation", str(tmp_path / "fleet.yaml")]) == 0
    printed = yaml.safe_load(capsys.readouterr().out)["eye"]["optics"]["pinhole"]["focal"]
    saved = load_formation(tmp_path / "fleet.yaml").vehicles["uav"].cameras["eye"]
    assert list(saved.optics.pinhole.focal) == printed == pytest.approx([1310, 1330], abs=8)
    assert saved.pixart.rate == 20
