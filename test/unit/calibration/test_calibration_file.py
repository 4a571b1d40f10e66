import multiprocessing
import os
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.errors import InputError
from relnav.formation import (
    Calibrations,
    LearntPart,
    LearntRig,
    MountFit,
    apply_calibrations,
    dump_calibrations,
    dump_formation,
    load_calibrations,
    load_formation,
    parse_calibrations,
    parse_formation,
    save_calibrations,
)
from relnav.formation.optics import NOMINAL_PIXART
from relnav.geometry import Transform
from relnav.geometry.frames import T_FV

FORMATION = """
version: 1
vehicles:
  uav1:
    imu: {mount: {ypr_deg: [90, 0, 180]}}
    vicon: {mount: {position: [0, 0, -0.1]}}
    zed: {mount: {position: [0.2, 0, 0]}}
    cameras: {front: {}}
  uav2: {vicon: {}}
"""


def pose(seed):
    rng = np.random.default_rng(seed)
    return Transform(Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3))


def result(vehicle="uav1", pairing="imu_vicon", seed=0):
    fit = MountFit(pose(seed), pose(seed + 100), has_positions=pairing == "vicon_zed")
    return Calibrations().with_mount(vehicle, pairing, fit)


def assert_same(a, b):
    np.testing.assert_allclose(a.rotation, b.rotation, atol=1e-12)
    np.testing.assert_allclose(a.position, b.position, atol=1e-12)


def test_results_give_the_same_frames_in_any_order_of_arrival():
    results = [result(pairing="vicon_zed", seed=1), result(seed=2), result(seed=3)]
    for order in permutations(results):
        formation = parse_formation(FORMATION)
        for each in order:
            formation = apply_calibrations(formation, parse_calibrations(dump_calibrations(each)))
        uav1 = formation.vehicles["uav1"]
        R_mi = (uav1.vicon.mount.inverse() @ uav1.imu.mount).rotation
        np.testing.assert_allclose(R_mi, pose(103).rotation, atol=1e-12)
        assert_same(uav1.vicon.mount.inverse() @ uav1.zed.mount, pose(101))
        assert_same(uav1.zed.world.inverse() @ T_FV, pose(1))
        assert apply_calibrations(formation, results[1]) is formation


def test_a_result_without_positions_keeps_the_formations():
    results = result().merged(result(pairing="imu_zed"))
    uav1 = apply_calibrations(parse_formation(FORMATION), results).vehicles["uav1"]
    assert uav1.vicon.mount.position.tolist() == [0, 0, -0.1]
    assert uav1.zed.mount.position.tolist() == [0.2, 0, 0]


def test_north_is_the_fleets_newest_while_mounts_stay_with_their_vehicles():
    first = apply_calibrations(parse_formation(FORMATION), result("uav1", seed=1))
    both = apply_calibrations(first, result("uav2", seed=2).merged(result("retired", seed=3)))
    np.testing.assert_allclose((both.ned.inverse() @ T_FV).rotation, pose(2).rotation, atol=1e-12)
    assert_same(both.vehicles["uav1"].vicon.mount, first.vehicles["uav1"].vicon.mount)


def test_a_new_result_wins_even_if_the_clock_has_gone_back(monkeypatch):
    old = result(seed=1)
    monkeypatch.setattr("time.time_ns", lambda: 5)
    new = old.with_mount("uav1", "imu_vicon", MountFit(pose(7), pose(8)))
    assert_same(old.merged(new).vehicles["uav1"].mounts["imu_vicon"].fit.world, pose(7))


@pytest.mark.parametrize(
    ("setting", "name"),
    [("", "fleet.calibration.yaml"), ("calibration_file: a/b.yaml", "a/b.yaml")],
)
def test_loading_a_formation_puts_its_saved_results_in_force(tmp_path, setting, name):
    (tmp_path / "fleet.yaml").write_text(FORMATION + setting)
    save_calibrations(
        tmp_path / name, result().with_camera("uav1", "front", pose(5), NOMINAL_PIXART)
    )
    loaded = load_formation(tmp_path / "fleet.yaml")
    for formation in (loaded, parse_formation(dump_formation(loaded))):
        camera = formation.vehicles["uav1"].cameras["front"]
        assert_same(camera.mount, pose(5))
        assert camera.optics is not None
        assert apply_calibrations(formation, loaded.calibrations) is formation


def test_saving_keeps_the_previous_file_and_saving_again_does_not_spoil_it(tmp_path):
    path = tmp_path / "saved.yaml"
    save_calibrations(path, result(seed=1))
    before, newer = path.read_text(), result(seed=2)
    save_calibrations(path, newer)
    save_calibrations(path, newer)
    assert (tmp_path / "saved.yaml.previous").read_text() == before != path.read_text()
    assert sorted(os.listdir(tmp_path)) == ["saved.yaml", "saved.yaml.previous"]


def test_a_full_disk_leaves_the_file_as_it_was(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "saved.yaml"
    save_calibrations(path, result(seed=1))
    before = path.read_text()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="cannot be saved: No space"):
        save_calibrations(path, result(seed=2))
    assert path.read_text() == before
    assert os.listdir(tmp_path) == ["saved.yaml"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("version: 2\nnew: 1", "calibration version 1"), ("{", "not valid YAML"), (FORMATION, "key")],
)
def test_a_file_that_is_not_understood_is_named_and_never_overwritten(tmp_path, text, complaint):
    path = tmp_path / "saved.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"saved.yaml.*{complaint}"):
        save_calibrations(path, result())
    assert path.read_text() == text


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")
def test_processes_that_save_at_once_lose_none_of_each_others_results(tmp_path):
    path, context = tmp_path / "saved.yaml", multiprocessing.get_context("fork")
    together = context.Barrier(4)

    def save_several(writer):
        together.wait(60)
        for number in range(5):
            save_calibrations(path, result(f"uav{writer}{number}"))

    writers = [context.Process(target=save_several, args=(writer,)) for writer in range(4)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join(60)
    assert len(load_calibrations(path).vehicles) == 20


def learnt(latency=0.02):
    parts = {
        "camera front latency": LearntPart((latency,), (0.002,)),
        "beacon led1": LearntPart((1e-3, -2e-4, 3e-5), (1e-4, 2e-4, 3e-4), (0.2, 0.0, -0.1)),
    }
    return LearntRig(parts, ((0.5,), (0.0, -0.25), (0.1, 0.0, 0.0)))


def test_a_learnt_rigs_covariance_follows_its_parts_in_order():
    correlations = [[1, 0.5, 0, 0.1], [0.5, 1, -0.25, 0], [0, -0.25, 1, 0], [0.1, 0, 0, 1]]
    sigmas = np.array([0.002, 1e-4, 2e-4, 3e-4])
    np.testing.assert_allclose(
        learnt().covariance, np.outer(sigmas, sigmas) * correlations, atol=1e-18
    )
    np.testing.assert_allclose(LearntRig(learnt().parts).covariance, np.diag(sigmas**2))


def test_rounded_correlations_still_give_a_covariance():
    rig = LearntRig({"imu mount": LearntPart((0, 0, 0), (1, 1, 1))}, ((1.0,), (1.0, 0.9995)))
    assert np.linalg.eigvalsh(rig.covariance)[0] >= 0
    np.testing.assert_allclose(rig.covariance, np.ones((3, 3)), atol=1e-3)


def test_a_learnt_rig_survives_the_file_and_a_logs_formation(tmp_path):
    save_calibrations(tmp_path / "c.yaml", Calibrations().with_rig("uav1", learnt()))
    formation = apply_calibrations(
        parse_formation(FORMATION), load_calibrations(tmp_path / "c.yaml")
    )
    for each in (formation, parse_formation(dump_formation(formation))):
        assert each.learnt_rig("uav1") == learnt()
        assert list(each.learnt_rig("uav1").parts) == list(learnt().parts)
        assert each.learnt_rig("uav2") is None


def test_the_newest_learnt_rig_wins_in_any_order_and_keeps_the_other_results(tmp_path):
    older = Calibrations().with_rig("uav1", learnt(0.01))
    results = [
        older,
        older.with_rig("uav1", learnt(0.03)),
        result(),
        Calibrations().with_rig("uav2", learnt()),
    ]
    for index, order in enumerate(permutations(results)):
        for each in order:
            save_calibrations(tmp_path / f"{index}.yaml", each)
        saved = load_calibrations(tmp_path / f"{index}.yaml")
        assert [saved.vehicles[name].learnt.rig for name in ("uav1", "uav2")] == [
            learnt(0.03),
            learnt(),
        ]
        assert list(saved.vehicles["uav1"].mounts) == ["imu_vicon"]
        assert saved.merged(older) is saved


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "sigma: [0.002]",
            "sigma: [0.002, 0.1]",
            "latency: error and sigma must have the same number",
        ),
        ("sigma: [0.002]", "sigma: [-0.002]", "must be zero or more"),
        ("error: [0.02]", "error: [.nan]", "expected a finite number"),
        ("[0.0, -0.25]", "[0.0]", "correlations: expected rows of 1 to 3 values"),
        ("[0.0, -0.25]", "[0.9, -0.9]", "cannot hold together"),
    ],
)
def test_a_damaged_learnt_rig_is_refused_with_its_place(old, new, message):
    text = dump_calibrations(Calibrations().with_rig("uav1", learnt()))
    with pytest.raises(InputError, match=rf"c\.yaml:\d+: vehicles\.uav1\.learnt\.rig.*{message}"):
        parse_calibrations(text.replace(old, new), "c.yaml")
