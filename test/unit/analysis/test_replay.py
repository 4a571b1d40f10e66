import io
import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import Pipeline, replay
from relnav.cli._progress import with_progress
from relnav.cli.main import main
from relnav.geometry import Transform
from relnav.logs import open_log, write_log
from relnav.records import BlobFrame, ImuSample, PoseSample, SightingFrame, to_stamp
from relnav.sensors.naming import BlobNamer

TABLES = {
    "attitude/uav1__uav2.csv": "t,qx,qy,qz,qw,srx,sry,srz",
    "ekf/uav1__uav2.csv": "t,x,y,z,qx,qy,qz,qw,sx,sy,sz,srx,sry,srz",
    "request/uav1.csv": "t,qx,qy,qz,qw,srx,sry,srz",
    "request/uav2.csv": "t,qx,qy,qz,qw,srx,sry,srz",
}


def command(*arguments):
    return main(["replay", *map(str, arguments)])


def written(folder):
    return {p.relative_to(folder).as_posix() for p in folder.rglob("[!.]*") if p.is_file()}


def by_estimator(pipeline, records):
    rows = {(e.kind, e.name): [] for e in pipeline.estimators}
    for estimator, estimates in pipeline.run(records):
        rows[estimator.kind, estimator.name] += [(e.stamp, *e.rotation.flat) for e in estimates]
    return rows


@pytest.fixture(scope="module")
def output(pair_log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "out"
    assert command(pair_log, "--out", folder) == 0
    return folder


def test_it_writes_a_table_for_each_estimator_a_summary_and_a_report(output):
    assert written(output) == {*TABLES, "summary.json", "report.html"}
    for name, header in TABLES.items():
        assert (output / name).read_text().startswith(header)


def test_the_summary_agrees_with_the_tables_held_against_the_simulator(output, short_flight):
    flight, summary = short_flight("rough", 7.0), json.loads((output / "summary.json").read_text())
    ekf = next(result for result in summary["estimators"] if result["kind"] == "ekf")
    rows = np.loadtxt(output / "ekf/uav1__uav2.csv", delimiter=",", skiprows=1)
    truths = [flight.relative_pose("uav1", "uav2", to_stamp(time)) for time in rows[:, 0]]
    turns = (
        Rotation.from_quat(rows[:, 4:8]) * Rotation.from_quat([t.quaternion for t in truths]).inv()
    )
    distances = np.linalg.norm(rows[:, 1:4] - [truth.position for truth in truths], axis=1)
    assert ekf["estimates"] == len(rows) > 200
    accuracy = ekf["accuracy"]
    assert accuracy["position_m"]["rms"] == pytest.approx(np.mean(distances**2) ** 0.5, rel=0.01)
    median = np.degrees(np.median(turns.magnitude()))
    assert accuracy["attitude_deg"]["median"] == pytest.approx(median, rel=0.01)
    assert any(event["reason"].startswith("rejected") for event in ekf["events"])


def test_no_estimate_depends_on_the_true_attitude(pair_log, output, tmp_path):
    blind = shutil.copytree(pair_log, tmp_path / "log")
    for poses in blind.glob("*/pose.csv"):
        lines = poses.read_text().splitlines()
        poses.write_text("".join(",".join(line.split(",")[:4]) + "\n" for line in lines))
    summary = replay(open_log(blind), tmp_path / "out")
    assert all(result.accuracy is None and result.estimates for result in summary.estimators)
    for name in TABLES:
        assert (tmp_path / "out" / name).read_text() == (output / name).read_text()


def test_options_choose_the_estimators_the_rows_and_the_files(pair_log, tmp_path, capsys):
    options = ["--only", "request", "--every-step", "--tum", "--bag", "--no-report"]
    assert command(pair_log, "--out", tmp_path, *options) == 0
    files = written(tmp_path)
    assert {"request/uav1.csv", "request/uav1.tum", "bag/metadata.yaml", "summary.json"} <= files
    assert not any(name.startswith(("ekf", "attitude", "report")) for name in files)
    assert len((tmp_path / "request/uav1.tum").read_text().splitlines()) > 1200
    printed = capsys.readouterr()
    assert "request uav2" in printed.out and "ekf uav1" not in printed.out
    assert printed.err == ""


@pytest.mark.parametrize(
    ("removed", "label", "reason"),
    [
        ("uav2/imu.csv", "ekf uav1__uav2", "the log has no IMU samples from uav2"),
        ("uav2/los.csv", "attitude uav1__uav2", "the log has no sightings from uav2"),
        ("uav1/pose.csv", "request uav1", "no poses from uav1 to take its position from"),
    ],
)
def test_an_estimator_without_its_data_says_what_is_missing(pair_log, removed, label, reason):
    log = open_log(pair_log)
    vehicle, file = removed.split("/")
    kind = {"imu.csv": ImuSample, "los.csv": SightingFrame, "pose.csv": PoseSample}[file]
    skipped = Pipeline(log.formation, log.streams - {(vehicle, kind)}).skipped
    assert reason in {f"{s.kind} {s.name}": s.reason for s in skipped}[label]


def test_a_stationary_vehicle_needs_no_imu_and_has_no_request(pair_log):
    log = open_log(pair_log)
    tripod = replace(log.formation.vehicle("uav1"), stationary=Transform())
    formation = replace(log.formation, vehicles=log.formation.vehicles | {"uav1": tripod})
    pipeline = Pipeline(formation, log.streams - {("uav1", ImuSample)})
    assert "ekf" in [estimator.kind for estimator in pipeline.estimators]
    ((kind, name, reason),) = pipeline.skipped
    assert (kind, name) == ("request", "uav1") and "stationary" in reason


def test_a_log_that_nothing_can_run_on_is_refused_with_each_reason(pair_log, tmp_path, capsys):
    log = shutil.copytree(pair_log, tmp_path / "log", ignore=shutil.ignore_patterns("los.csv"))
    assert command(log, "--out", tmp_path / "out") == 1
    assert "ekf uav1__uav2 did not run: the log has no sightings" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_without_plotly_it_warns_and_writes_a_report_without_plots(
    pair_log, tmp_path, monkeypatch, caplog
):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert command(pair_log, "--out", tmp_path) == 0
    assert "report.html has no plots" in caplog.text
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<table>" in page and "<script" not in page


def test_the_output_never_replaces_the_log_or_the_formation(pair_log, output, capsys):
    before = written(pair_log)
    assert command(pair_log, "--out", pair_log) == 1
    assert written(pair_log) == before
    formation = shutil.copy(pair_log / "formation.yaml", output)
    assert command(pair_log, "--formation", formation, "--out", output) == 1
    assert capsys.readouterr().err.count("holds the input") == 2
    (output / "formation.yaml").unlink()


def test_a_bag_for_each_vehicle_gives_what_the_folder_gives(short_flight, tmp_path):
    flight = short_flight("pair", 1.5)
    records = list(flight.records())
    write_log(tmp_path / "folder", flight.formation, records)
    for name in ("uav1", "uav2"):
        own = [record for record in records if record.vehicle == name]
        write_log(tmp_path / name, flight.formation, own, "mcap")
    bags = replay(open_log([tmp_path / "uav1", tmp_path / "uav2"]))
    for ours, theirs in zip(
        bags.estimators, replay(open_log(tmp_path / "folder")).estimators, strict=True
    ):
        assert ours.estimates == theirs.estimates > 0
        assert ours.accuracy.attitude_deg.rms == pytest.approx(
            theirs.accuracy.attitude_deg.rms, 1e-4
        )


def test_taking_turns_gives_what_feeding_each_record_to_all_would(pair_log):
    log = open_log(pair_log)
    # Only a follower seen as one point makes relative attitude need the filter's range.
    records = [
        SightingFrame(r.vehicle, r.stamp, [s for s in r.sightings if is_kept(r, s.target)])
        if isinstance(r, SightingFrame)
        else r
        for r in log.records()
    ]
    ekf, attitude = Pipeline(log.formation, log.streams, ["ekf", "attitude"]).estimators
    expected = []
    for record in records:
        expected += attitude.add(record)
        for estimate in ekf.add(record):
            attitude.use_filter_estimate(estimate)
    expected = [(e.stamp, *e.rotation.flat) for e in expected + attitude.flush()]
    key = ("attitude", "uav1__uav2")
    assert len(records) > 4096
    assert by_estimator(Pipeline(log.formation, log.streams), records)[key] == expected
    alone = Pipeline(log.formation, log.streams, ["attitude"])
    assert by_estimator(alone, records) == {key: expected}


@pytest.mark.parametrize("only", [(), ["attitude"]])
def test_relative_attitude_allows_for_a_clock_offset_from_its_first_row(
    tmp_path, short_flight, only
):
    flight, accuracies = short_flight("pair", 12.0), []
    for offset in 0, to_stamp(0.1):
        records = [
            replace(r, stamp=r.stamp + offset)
            if r.vehicle == "uav2" and not isinstance(r, PoseSample)
            else r
            for r in flight.records()
        ]
        write_log(tmp_path / "log", flight.formation, sorted(records, key=lambda r: r.stamp))
        summary = replay(open_log(tmp_path / "log"), only=only)
        accuracies.append(summary.result("attitude", "uav1__uav2").accuracy.attitude_deg)
    synchronised, apart = accuracies
    assert apart.rms < 1.2 * synchronised.rms
    assert 0.5 < apart.mse_over_variance < 2


def test_an_estimator_that_gives_nothing_names_what_it_dropped(tmp_path, short_flight):
    flight = short_flight("pair", 2.0)
    records = [replace(r, force=None) if isinstance(r, ImuSample) else r for r in flight.records()]
    write_log(tmp_path / "log", flight.formation, records)
    result = replay(open_log(tmp_path / "log"), only=["ekf"]).result("ekf", "uav1__uav2")
    assert "no accelerometer" in result.reason


def is_kept(frame, target):
    return frame.stamp < to_stamp(103) or not target.startswith("uav2") or target == "uav2/a"


def test_blobs_are_named_and_sightings_recorded_beside_them_do_not_count_twice(short_flight):
    flight = short_flight("pixart", 2.0)
    blobs, both = list(flight.records()), []
    namers = {name: BlobNamer(flight.formation, name) for name in flight.formation.vehicles}
    for record in blobs:
        named = namers[record.vehicle].add(record) if isinstance(record, BlobFrame) else []
        both += [record, *(replace(frame, stamp=frame.stamp + 1) for frame in named)]
    rows = [
        by_estimator(Pipeline(flight.formation, {(r.vehicle, type(r)) for r in records}), records)
        for records in (blobs, both)
    ]
    assert len(rows[0]["attitude", "uav1__uav2"]) > 10
    assert rows[0] == rows[1]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(monkeypatch, is_terminal):
    stderr = io.StringIO()
    stderr.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stderr)
    records = [ImuSample("uav1", stamp, np.zeros(3)) for stamp in range(5)]
    assert list(with_progress(records, 0, 4, "reading")) == records
    assert ("reading" in stderr.getvalue()) == is_terminal


@pytest.mark.parametrize("options", [(), ("--live",), ("--only", "attitude")])
def test_a_second_process_changes_no_result(pair_log, tmp_path, monkeypatch, options):
    monkeypatch.setattr(
        "relnav.analysis._replay.run.has_spare_core", lambda: sys.platform == "linux"
    )
    one, two = tmp_path / "one", tmp_path / "two"
    assert command(pair_log, "--out", one, "--no-report", "--one-core", *options) == 0
    assert command(pair_log, "--out", two, "--no-report", *options) == 0
    assert written(one) == written(two) > {"summary.json"}
    for name in written(one):
        assert (one / name).read_text() == (two / name).read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="only there does replay fork")
def test_a_second_process_that_dies_is_an_error(pair_log, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("relnav.analysis._replay.run.has_spare_core", lambda: True)
    monkeypatch.setattr("relnav.analysis._replay.second_core._help", lambda *_: None)
    assert command(pair_log, "--out", tmp_path / "out") == 1
    assert "--one-core" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
