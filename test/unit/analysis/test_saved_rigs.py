"""From a simulated hand-built rig, through `replay --save`, to its next flight."""

import errno
import json
import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import replay
from relnav.analysis._replay.saving import already_learnt, flight_of
from relnav.cli.main import main
from relnav.errors import InputError
from relnav.formation import (
    Calibrations,
    LearntFlight,
    MountFit,
    Pair,
    apply_calibrations,
    dump_formation,
    load_calibrations,
)
from relnav.formation.cameras import Camera
from relnav.formation.devices import ViconObject, Zed
from relnav.geometry import Transform, exp_rotation
from relnav.logs import open_log, write_log
from relnav.models.rig import Rig, point_block
from relnav.records import PoseSample
from relnav.simulation import Flight, load_scenario

PAIR = "uav1__uav2"
SCENARIO = replace(load_scenario("hand-built"), duration=12.0)
FLIGHT = Flight(SCENARIO)
FORMATION = FLIGHT.formation


@pytest.fixture(scope="module")
def records():
    return list(FLIGHT.records())


@pytest.fixture(scope="module")
def log(tmp_path_factory, records):
    """Tests must not change it."""
    return written(tmp_path_factory.mktemp("logs"), records)


@pytest.fixture(scope="module")
def tied(tmp_path_factory, log):
    """The summary of a replay that saved, and its output."""
    folder = tmp_path_factory.mktemp("tied")
    summary = replay(open_log(log), folder / "out", save=folder / "rigs.yaml", report=False)
    return summary, folder / "out"


def written(folder, records, formation=FORMATION, format="folder"):
    write_log(folder / "log", formation, records, format)
    return folder / "log"


def first_seconds(records, seconds=4):
    return [record for record in records if record.stamp < FLIGHT.start + seconds * 10**9]


def without_poses(records):
    return [record for record in records if not isinstance(record, PoseSample)]


def with_follower(formation=FORMATION, **changes):
    follower = replace(formation.vehicle("uav2"), **changes)
    return replace(formation, vehicles=formation.vehicles | {"uav2": follower})


def with_led_moved(by, formation=FORMATION):
    beacons = formation.vehicle("uav2").beacons
    return with_follower(formation, beacons=beacons | {"nose": beacons["nose"] + [0, by, 0]})


def save(log, file, formation=None):
    return replay(open_log(log, formation), only=["ekf"], save=file)


def part(summary, vehicle, name):
    (rig,) = (rig for rig in summary.rigs if rig.vehicle == vehicle)
    return next(part for part in rig.parts if part.name == name)


def misfits(path):
    """Each saved value less the simulator's, in its sigmas."""
    found = []
    for vehicle, built in FLIGHT.rig_errors.items():
        true = {f"beacon {led} place": error for led, error in built.beacons.items()}
        true["imu mount"] = built.imu_mount
        true["imu scale"] = np.append(built.gyroscope_scale, built.accelerometer_scale)
        for name in ("mount", "position", "latency"):
            true[f"camera at 0 0 0 {name}"] = getattr(built.sightings, name)
        parts = load_calibrations(path).vehicles[vehicle].learnt.rig.parts
        assert parts.keys() == true.keys()
        found += [(np.array(p.error) - true[name]) / p.sigma for name, p in parts.items()]
    return np.concatenate(found)


def assert_honest(path):
    assert np.abs(misfits(path)).max() < 3.5
    assert 0.3 < np.mean(misfits(path) ** 2) < 2.0


@pytest.mark.parametrize("truth", ["poses", "positions", "none"])
def test_the_saved_errors_are_the_built_ones_within_their_sigmas(truth, records, tmp_path):
    if truth == "positions":
        records = [
            replace(r, rotation=None) if isinstance(r, PoseSample) and r.vehicle == "uav2" else r
            for r in records
        ]
    log = written(tmp_path, without_poses(records) if truth == "none" else records)
    summary = save(log, True)
    assert summary.saved.path == log / "formation.calibration.yaml"
    assert summary.saved.vehicles == ("uav1", "uav2")
    assert [rig.tied for rig in summary.rigs] == [truth != "none"] * 2
    assert_honest(summary.saved.path)
    # Only an outside view of the follower can fix the leader's b better than its LEDs do.
    sigma = max(part(summary, "uav1", "camera at 0 0 0 mount").sigma)
    assert 0.12 < sigma < 0.3 if truth == "none" else sigma < 0.12


def test_saving_with_truth_changes_no_row(log, tied, tmp_path):
    replay(open_log(log), tmp_path, report=False)
    tables = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.csv")]
    assert len(tables) == 4
    assert all((tmp_path / t).read_bytes() == (tied[1] / t).read_bytes() for t in tables)


def test_a_later_flight_of_the_same_rig_is_better_and_still_honest(tied, tmp_path):
    later = Flight(replace(SCENARIO, seed=1, duration=8.0))
    later.rig_errors = FLIGHT.rig_errors
    log = written(tmp_path, later.records())
    before = replay(open_log(log), only=["ekf"]).result("ekf", PAIR).settled
    shutil.copy(tied[0].saved.path, log / "formation.calibration.yaml")
    summary = replay(open_log(log), only=["ekf"])
    after = summary.result("ekf", PAIR).settled
    assert after.attitude_deg.rms < 0.5 * before.attitude_deg.rms
    assert after.position_m.rms < before.position_m.rms
    assert 0.3 < after.nees.mean / after.nees.dof < 2.5
    assert "Started from the saved calibration of uav1, uav2" in summary.table()


def other_flight(seed, duration=4.0):
    """Of the same rig, and with the same stamps."""
    flight = Flight(replace(SCENARIO, seed=seed, duration=duration))
    flight.rig_errors = FLIGHT.rig_errors
    return list(flight.records())


def test_a_flight_is_saved_once_and_a_replay_of_it_says_that_it_counts_twice(
    records, tmp_path, caplog
):
    log = written(tmp_path, first_seconds(records))
    first = save(log, True)
    before, again = first.saved.path.read_bytes(), save(log, True)
    assert not again.saved.vehicles and "already learnt from" in again.saved.refused[PAIR]
    assert first.saved.path.read_bytes() == before
    caplog.clear()
    for summary, notes in ((first, 0), (save(log, False), 1)):
        assert sum("count the flight twice" in f.text for f in summary.findings) == notes
    assert "count the flight twice" in caplog.text


def test_a_flight_is_known_in_a_bag_and_by_a_nodes_span_but_not_by_its_stamps(
    records, tied, tmp_path
):
    saved = load_calibrations(tied[0].saved.path)
    formation = apply_calibrations(FORMATION, saved)
    bag = flight_of(open_log(written(tmp_path / "a", first_seconds(records), format="mcap")))
    assert already_learnt(formation, bag) == ["uav1", "uav2"]
    assert not already_learnt(formation, flight_of(open_log(written(tmp_path, other_flight(1)))))
    for first, expected in ((bag.last - 1, ["uav1"]), (bag.last + 1, [])):
        span = LearntFlight(first, first + 10**9)
        by_node = Calibrations().with_rig("uav1", formation.learnt_rig("uav1"), flight=span)
        assert already_learnt(apply_calibrations(FORMATION, by_node), bag) == expected


def test_a_rig_keeps_its_latest_flights_and_its_tie(tied):
    stored = load_calibrations(tied[0].saved.path).vehicles["uav1"].learnt
    stored = replace(stored, vicon_mount=(mount := Transform()))
    for n in range(40):
        saved = Calibrations().with_rig("uav1", stored.rig, start=stored, flight=LearntFlight(n, n))
        stored = saved.vehicles["uav1"].learnt
    assert [flight.first for flight in stored.flights] == list(range(8, 40))
    assert stored.vicon_mount is mount


def test_a_tied_rig_is_void_once_b_has_moved(records, tmp_path):
    mount = Transform(exp_rotation(np.array([0.1, 0.2, 0.3])), np.array([0, 0, -0.05]))
    marked = with_follower(vicon=ViconObject(mount=mount))
    log = written(tmp_path, first_seconds(records))
    saved = load_calibrations(save(log, tmp_path / "rigs.yaml", marked).saved.path)
    assert apply_calibrations(marked, saved).learnt_rig("uav2") is not None
    for change in ({"rotation": np.eye(3)}, {"position": np.zeros(3)}):
        edited = with_follower(vicon=ViconObject(mount=replace(mount, **change)))
        assert apply_calibrations(edited, saved).learnt_rig("uav2") is None
    fit, rig = MountFit(Transform(), Transform()), saved.vehicles["uav2"].learnt.rig
    later = Calibrations().with_rig("uav2", rig).with_mount("uav2", "imu_vicon", fit)
    assert apply_calibrations(marked, later).learnt_rig("uav2") is None
    assert apply_calibrations(marked, later.with_rig("uav2", rig)).learnt_rig("uav2") == rig


def test_without_poses_saving_again_and_again_stays_above_the_floor(tmp_path):
    sigmas, file, formation = [], tmp_path / "rigs.yaml", FORMATION
    for seed in range(5):
        summary = save(written(tmp_path, without_poses(other_flight(seed))), file, formation)
        sigmas.append(summary.result("ekf", PAIR).attitude_sigma_deg)
        formation = apply_calibrations(FORMATION, load_calibrations(file))
    assert len(formation.stored_rig("uav1").flights) == 5
    # What the priors tell of turning a whole vehicle: its LEDs, its IMU and its camera.
    tolerances, variance = FORMATION.tolerances_of("uav1"), 0.0
    for vehicle in FORMATION.vehicles.values():
        leds = np.array(list(vehicle.beacons.values())) / tolerances.beacon_position
        mounts = np.radians([tolerances.imu_mount_deg, tolerances.camera_mount_deg]) ** -2.0
        information = (np.sum(leds**2) + mounts.sum()) * np.eye(3) - leds.T @ leds
        variance += np.trace(np.linalg.inv(information))
    floor = np.degrees(np.sqrt(variance))
    assert floor < min(sigmas) < sigmas[0]


def test_editing_an_led_voids_that_part_only(tied):
    saved = apply_calibrations(FORMATION, load_calibrations(tied[0].saved.path))
    before, after = (Rig(f, "uav2").prior() for f in (saved, with_led_moved(0.02, saved)))
    nose = point_block("uav2/nose")
    assert before[nose].all() and np.all(before.variances(nose) < 0.0008**2)
    assert not after[nose].any() and after.variances(nose) == pytest.approx(0.001**2)
    others = [block for block in before.columns if block != nose]
    assert len(others) == 9
    for block in others:
        assert np.array_equal(after[block], before[block])
        assert np.array_equal(after.variances(block), before.variances(block))


def test_a_camera_that_is_listed_after_saving_starts_from_its_tolerance(records, tied, tmp_path):
    saved = apply_calibrations(FORMATION, load_calibrations(tied[0].saved.path))
    listed = with_follower(saved, cameras={"front": Camera()})
    summary = replay(open_log(written(tmp_path, first_seconds(records, 2)), listed), only=["ekf"])
    for name in ("camera front mount", "camera at 0 0 0 mount"):
        assert part(summary, "uav2", name).tolerance == pytest.approx([1, 1, 1])


def test_a_vehicle_in_two_pairs_takes_the_rig_that_knows_it_best(tmp_path):
    vehicles = FORMATION.vehicles | {"uav3": FORMATION.vehicle("uav2")}
    trio = replace(FORMATION, vehicles=vehicles, pairs=(*FORMATION.pairs, Pair("uav1", "uav3")))
    records = list(Flight(replace(SCENARIO, formation=trio, duration=4.0)).records())
    for untracked, best in (("uav2", "uav1__uav3"), ("uav3", PAIR)):
        kept = [r for r in records if not (isinstance(r, PoseSample) and r.vehicle == untracked)]
        summary = save(written(tmp_path, kept, trio), tmp_path / f"{untracked}.yaml")
        assert summary.saved.vehicles == ("uav1", "uav2", "uav3")
        assert (summary.rigs[0].pair, summary.rigs[0].tied) == (best, True)


def test_poses_from_a_zed_or_that_do_not_fit_are_not_tied_to(records, tmp_path):
    log = written(tmp_path, first_seconds(records))
    summary = save(log, tmp_path / "zed.yaml", with_follower(zed=Zed()))
    assert "not tied to poses: the poses of uav2 are a ZED's" in summary.table()

    askew = [
        replace(r, rotation=r.rotation @ exp_rotation(np.radians([0, 0, 20.0])))
        if isinstance(r, PoseSample)
        else r
        for r in first_seconds(records)
    ]
    misfit = save(written(tmp_path, askew), tmp_path / "askew.yaml")
    assert "not tied to poses: the poses do not fit" in misfit.table()
    assert misfit.saved.vehicles == ("uav1", "uav2")
    assert [rig.parts for rig in misfit.rigs] == [rig.parts for rig in summary.rigs]


TURNED_IMU = replace(
    FORMATION.vehicle("uav2").imu, mount=Transform(exp_rotation(np.radians([90.0, 0, 0])))
)
TOO_TIGHT = {"camera_mount_deg": 0.01, "beacon_position": 1e-5, "camera_latency": 1e-4}


@pytest.mark.parametrize(
    ("formation", "seconds", "reason"),
    [
        (FORMATION, 0.1, "it gave no estimate"),
        (with_follower(imu=TURNED_IMU), 5, "the sightings kept disagreeing"),
        (with_led_moved(0.05), 12, "uav2 beacon nose place is far outside its tolerance"),
        (replace(FORMATION, tolerances=TOO_TIGHT), 12, "is far outside its tolerance"),
    ],
)
def test_nothing_is_saved_from_a_doubtful_filter(
    formation, seconds, reason, records, tmp_path, capsys
):
    log = written(tmp_path, without_poses(first_seconds(records, seconds)), formation)
    assert main(["replay", str(log), "--out", str(tmp_path / "out"), "--no-report", "--save"]) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert reason in said.partition(f"Not saved from ekf {PAIR}:")[2]
    assert not (log / "formation.calibration.yaml").exists()
    assert (tmp_path / "out" / "summary.json").exists()


def test_the_command_saves_beside_the_given_formation_and_keeps_other_results(
    tied, tmp_path, capsys
):
    bag = written(tmp_path, other_flight(1), format="mcap")
    fleet, file = tmp_path / "fleet.yaml", tmp_path / "fleet.calibration.yaml"
    fleet.write_text(dump_formation(FORMATION))
    file.write_text(tied[0].saved.path.read_text().replace("uav2:", "spare:"))
    earlier = load_calibrations(file)
    options = ["--formation", str(fleet), "--out", str(tmp_path / "out"), "--no-report", "--save"]
    assert main(["replay", str(bag), *options]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert f"Saved to {file} uav1, from ekf {PAIR}, tied to the log's poses" in said
    now = load_calibrations(file).vehicles
    assert now.keys() == {"uav1", "uav2", "spare"}
    assert now["spare"] == earlier.vehicles["spare"]
    assert now["uav1"].learnt.revision > earlier.vehicles["uav1"].learnt.revision


def test_a_save_that_must_fail_does_so_before_the_replay(log, records, tmp_path, monkeypatch):
    def refuses(message, log, **options):
        monkeypatch.setattr(log, "records", lambda: pytest.fail("the replay began"))
        with pytest.raises(InputError, match=message):
            replay(log, tmp_path / "out", **{"save": True} | options)
        assert not (tmp_path / "out").exists()

    (bag,) = written(tmp_path, first_seconds(records, 0.5), format="mcap").glob("*.mcap")
    refuses("give the fleet's file with --formation", open_log(bag))
    refuses("is a folder", open_log(log), save=tmp_path)
    refuses("cannot be saved", open_log(log), save=bag / "rigs.yaml")
    refuses("cannot read .*formation.yaml", open_log(log), save=log / "formation.yaml")
    refuses("--only leaves it out", open_log(log), only=["attitude"])
    exact = replace(FORMATION, tolerances="exact")
    refuses("are exact", open_log(log, exact), save=tmp_path / "rigs.yaml")

    def read_only(dir):
        raise OSError(errno.EROFS, "Read-only file system")

    opened = open_log(log)
    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    refuses("Read-only file system; name another file with --save FILE", opened)


def test_the_summary_gives_each_part_and_noise_beside_the_formations(tied):
    summary, out = tied
    rig = json.loads((out / "summary.json").read_text())["rigs"][1]
    parts = {part["name"]: part for part in rig["parts"]}
    latency = parts["camera at 0 0 0 latency"]
    assert (rig["vehicle"], latency["unit"], latency["revealed"]) == ("uav2", "ms", [True])
    assert latency["tolerance"] == pytest.approx([30])
    built = 1e3 * FLIGHT.rig_errors["uav2"].sightings.latency
    assert latency["error"] == pytest.approx([built], abs=3 * latency["sigma"][0])
    assert parts["imu scale"]["revealed"][3:] == [False] * 3
    gyro = next(noise for noise in rig["noise"] if noise["name"] == "gyroscope_noise_density")
    assert gyro["measured"] == pytest.approx(8 * gyro["stated"], rel=0.2)
    assert "Learnt of uav2: " in summary.table()
    assert not [finding for finding in summary.findings if finding.subject.startswith("rig")]


def test_a_part_far_beyond_its_tolerance_is_a_finding(log):
    summary = replay(open_log(log, with_led_moved(0.01)), only=["ekf"])
    (finding,) = (finding for finding in summary.findings if finding.subject == "rig uav2")
    assert finding.text.startswith("beacon nose place y -")
    assert "beyond its tolerance of 1 mm" in finding.text
