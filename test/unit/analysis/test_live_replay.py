"""Live replay gives what the nodes would have published, and never looks ahead."""

import json
from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import Pipeline
from relnav.cli.main import main
from relnav.estimators.attitude import AttitudeEstimator
from relnav.estimators.ekf import EkfEstimator
from relnav.estimators.live import Prompter
from relnav.estimators.request import RequestEstimator
from relnav.formation import Vehicle
from relnav.geometry import Transform
from relnav.logs import open_log
from relnav.records import Estimate, ImuSample, SightingFrame, to_stamp

ATTITUDE, EKF, REQUEST = ("attitude", "uav1__uav2"), ("ekf", "uav1__uav2"), ("request", "uav1")


def row(estimate):
    position = () if estimate.position is None else estimate.position
    return (estimate.stamp, *position, *estimate.rotation.flat, *estimate.covariance.flat)


def live_rows(formation, records, **options):
    streams = {(record.vehicle, type(record)) for record in records}
    pipeline = Pipeline(formation, streams, live=True, **options)
    rows = {(e.kind, e.name): [] for e in pipeline.estimators}
    for estimator, estimates in pipeline.run(records):
        rows[estimator.kind, estimator.name] += map(row, estimates)
    return rows


@pytest.fixture(scope="module")
def flown(pair_log):
    """A flight with a clock offset, which is what ordinary replay looks ahead for.

    The follower's poses share its clock, or its REQUEST would rightly give nothing.
    """
    log = open_log(pair_log)
    records = [
        replace(r, stamp=r.stamp + to_stamp(0.05)) if r.vehicle == "uav2" else r
        for r in log.records()
    ]
    records.sort(key=lambda record: record.stamp)
    return log.formation, records, live_rows(log.formation, records)


def test_live_rows_are_what_a_plain_loop_gives(flown):
    formation, records, rows = flown
    pair = formation.pairs[0]
    ekf, request = EkfEstimator(formation, pair), RequestEstimator(formation, "uav1")
    attitude = AttitudeEstimator(formation, pair, await_clock_offset=True)
    expected = {ATTITUDE: [], EKF: [], REQUEST: []}

    def publish(key, estimate):
        if estimate and (not expected[key] or estimate.stamp > expected[key][-1][0]):
            expected[key].append(row(estimate))

    for record in records:
        for estimate in attitude.add(record):
            publish(ATTITUDE, estimate)
        for estimate in ekf.add(record):
            attitude.use_filter_estimate(estimate)
        request.add(record)
        stream = record.vehicle, type(record)
        if stream in {("uav1", ImuSample), ("uav1", SightingFrame), ("uav2", SightingFrame)}:
            publish(EKF, ekf.latest())
        if stream in {("uav1", ImuSample), ("uav1", SightingFrame)}:
            publish(REQUEST, request.latest())
    for key, own in expected.items():
        assert len(own) > 100
        assert rows[key] == own


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_cutting_a_log_short_changes_no_earlier_row(flown, share):
    formation, records, rows = flown
    kept = records[: round(share * len(records))]
    for key, early in live_rows(formation, kept).items():
        assert early == rows[key][: len(early)]
        assert early[-1][0] > kept[-1].stamp - to_stamp(0.2)


def test_neither_every_step_nor_the_choice_of_estimators_changes_a_live_row(flown):
    formation, records, rows = flown
    assert live_rows(formation, records, every_step=True) == rows
    assert live_rows(formation, records, only=["attitude"]) == {ATTITUDE: rows[ATTITUDE]}


def test_an_estimate_that_would_have_been_stale_is_not_written(flown):
    formation, records, _ = flown
    pair = formation.pairs[0]
    patient = replace(formation, pairs=[replace(pair, attitude=replace(pair.attitude, max_age=2))])
    # The leader's last frames before the silence wait for the follower's next, a second later.
    start, end = records[0].stamp + to_stamp(3), records[0].stamp + to_stamp(4)
    heard = [r for r in records if isinstance(r, SightingFrame) and not start < r.stamp < end]
    attitude = AttitudeEstimator(patient, patient.pairs[0], await_clock_offset=True)
    ages = {e.stamp: r.stamp - e.stamp for r in heard for e in attitude.add(r)}
    fresh = [stamp for stamp, age in ages.items() if age <= to_stamp(0.5)]
    assert 100 < len(fresh) < len(ages)
    assert [stamp for stamp, *_ in live_rows(patient, heard)[ATTITUDE]] == fresh


@pytest.mark.parametrize(
    ("host", "stationary", "pacing"),
    [
        (None, None, "uav1"),
        ("ground", None, "uav1"),
        ("uav2", None, "uav2"),
        (None, "uav1", "uav2"),
        ("uav2", "uav2", "uav1"),
    ],
)
def test_the_hosts_imu_paces_the_filter_unless_it_is_stationary(
    flown, monkeypatch, host, stationary, pacing
):
    formation = flown[0]
    ekf, newest = EkfEstimator(formation, formation.pairs[0]), Estimate(0, np.eye(3), np.eye(6))
    monkeypatch.setattr(ekf, "latest", lambda: newest)
    vehicles = {
        name: Vehicle(stationary=Transform() if name == stationary else None)
        for name in formation.vehicles
    }
    pairs = [replace(formation.pairs[0], runs_on=host)]
    formation = replace(formation, vehicles=vehicles, pairs=pairs)
    for name in vehicles:
        offered = Prompter(formation, ekf).estimates(ekf, ImuSample(name, 0, np.zeros(3)), [])
        assert offered == ([newest] if name == pacing else [])


def test_the_command_writes_the_usual_files_and_says_that_they_are_live(pair_log, tmp_path, capsys):
    summaries, headers = {}, {}
    for name, options in (("final", []), ("live", ["--live"])):
        out = tmp_path / name
        assert main(["replay", str(pair_log), "--out", str(out), *options]) == 0
        summaries[name] = json.loads((out / "summary.json").read_text())
        headers[name] = {
            path.relative_to(out): path.read_text().partition("\n")[0]
            for path in out.rglob("*.csv")
        }
        for text in (capsys.readouterr().out, (out / "report.html").read_text("utf-8")):
            assert ("Live estimates" in text) == summaries[name]["live"] == (name == "live")
    assert headers["live"] == headers["final"]
    final, live = (
        next(result for result in summary["estimators"] if result["kind"] == "ekf")
        for summary in summaries.values()
    )
    assert live["estimates"] > 3 * final["estimates"]
    assert live["settled"]["position_m"]["rms"] < 1.5 * final["settled"]["position_m"]["rms"]
