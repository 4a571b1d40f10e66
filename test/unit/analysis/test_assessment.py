import json
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import Assessment
from relnav.analysis._report.curves import Curves
from relnav.analysis._scoring.timeline import Lane, Timeline
from relnav.errors import InputError
from relnav.formation import Formation, Vehicle
from relnav.geometry import Transform
from relnav.records import Estimate, Event, ImuSample, PoseSample, to_stamp

TIMES = np.arange(0, 30, 0.05)


def test_an_honest_flight_has_nothing_to_look_at(planted_flight):
    summary = planted_flight(TIMES)[0].conclude()
    result = summary.result("request", "uav1")
    assert (result.estimates, result.settled.compared, result.coverage) == (600, 500, 1.0)
    assert result.accuracy.attitude_deg.rms == pytest.approx(result.attitude_sigma_deg, rel=0.05)
    assert summary.findings == ()
    assert "consistent" in summary.table()
    with pytest.raises(InputError, match="did you mean 'request uav1'"):
        summary.result("request", "uav2")


def test_a_spike_and_a_gap_are_found_with_their_time_and_reason(planted_flight):
    times = TIMES[(TIMES < 20) | (TIMES > 24)]
    assessment, recorder = planted_flight(times, lambda time: 0.03 * (time == times[200]))
    for time in np.arange(20, 24, 0.1):
        recorder.add_reason(to_stamp(100 + time), f"uav1 imu is {time - 20:.1f} s old")
    summary = assessment.conclude()
    spike, gap = [finding for finding in summary.findings if finding.stamps]
    assert summary.seconds(spike.stamps[0]) == pytest.approx(10.0)
    assert [summary.seconds(stamp) for stamp in gap.stamps] == pytest.approx([20, 24], abs=0.06)
    assert spike.text.endswith("it stated a sigma of 0.0992°")
    assert gap.text == "no estimate for 4 s: uav1 imu is # s old"
    assert summary.estimators[0].coverage == pytest.approx(26 / 30, abs=0.01)


def test_a_wrong_mount_is_overconfidence_that_track_to_track_sees_through(planted_flight):
    summary = planted_flight(TIMES, lambda time: 0.01)[0].conclude()
    result = summary.estimators[0]
    assert not result.accuracy.nees.consistent and result.track_to_track.consistent
    assert summary.findings[0].severity == "problem"
    assert "calibrate the mounts" in summary.findings[0].text


def constant_error_flight(ratio, tolerances, true_attitude=True):
    """An ekf seen from a tripod, whose errors' mean square is `ratio` times the stated variance."""
    vehicles = {"tripod": Vehicle(stationary=Transform()), "uav": Vehicle()}
    formation = Formation(version=1, vehicles=vehicles, tolerances=tolerances)
    assessment = Assessment("flight", formation=formation)
    recorder = assessment.recorder("ekf", "tripod", "uav")
    noise = np.random.default_rng(3).normal(size=(len(TIMES), 6))
    errors = 0.01 * ratio**0.5 * (0.99**0.5 + 0.1 * noise)
    for stamp, error in zip(map(to_stamp, TIMES), errors, strict=True):
        rotation = Rotation.from_rotvec(error[3:]).as_matrix()
        recorder.add([Estimate(stamp, rotation, 1e-4 * np.eye(6), error[:3])])
        assessment.add(PoseSample("uav", stamp, np.zeros(3), np.eye(3) if true_attitude else None))
    return assessment


@pytest.mark.parametrize("true_attitude", [True, False])
@pytest.mark.parametrize("ratio", [0.3, 1.0, 2.45])
def test_the_scatter_of_sound_rigs_is_no_finding(ratio, true_attitude):
    summary = constant_error_flight(ratio, {}, true_attitude).conclude()
    nees = summary.estimators[0].settled.nees
    assert nees.mean / nees.dof == pytest.approx(ratio, rel=0.02)
    assert nees.independent_samples == 1
    assert summary.findings == ()
    assert "consistent" in summary.table() or "roughly right" in summary.table()


@pytest.mark.parametrize(
    ("ratio", "tolerances", "severity", "advice"),
    [
        (0.02, {}, "note", "`tolerances: exact`"),
        (4.0, {}, "problem", "widen the formation's `tolerances`"),
        (2.8, "exact", "problem", "widen the formation's `tolerances`"),
    ],
)
def test_a_rig_unlike_its_tolerances_gets_advice(ratio, tolerances, severity, advice):
    (finding,) = constant_error_flight(ratio, tolerances, False).conclude().findings
    assert finding.severity == severity and advice in finding.text


def test_an_exact_rig_keeps_narrow_bounds_and_is_not_told_to_be_exact():
    summary = constant_error_flight(0.3, "exact").conclude()
    assert "cautious" in summary.table() and summary.findings == ()


def test_position_only_truth_reaches_the_table_the_summary_and_the_report(tmp_path):
    summary = constant_error_flight(9.0, {}, true_attitude=False).conclude(tmp_path)
    header, figures = (line.split() for line in summary.table().splitlines()[:2])
    assert header[3:] == ["position", "RMS", "MSE/variance", "covariance"]
    assert float(figures[-4]) == pytest.approx(30 * 3**0.5, rel=0.01)
    assert float(figures[-2]) == pytest.approx(9, rel=0.02)
    assert " mm is most of it" in summary.findings[0].text
    settled = json.loads((tmp_path / "summary.json").read_text())["estimators"][0]["settled"]
    assert (settled["attitude_deg"], settled["compared"], settled["nees"]["dof"]) == (None, 500, 3)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "position error" in report and "NEES of the position" in report
    assert "attitude error" not in report


def test_the_truths_own_noise_enters_the_track_to_track_statistic():
    rng, assessment = np.random.default_rng(1), Assessment("flight", truth_sigma_deg=1.0)
    recorder = assessment.recorder("request", None, "uav1")
    noise = Rotation.from_rotvec(rng.normal(size=(len(TIMES), 3)), degrees=True).as_matrix()
    for time, rotation in zip(TIMES, noise, strict=True):
        recorder.add([Estimate(to_stamp(time), np.eye(3), 1e-8 * np.eye(3))])
        assessment.add(PoseSample("uav1", to_stamp(time), np.zeros(3), rotation))
    assert assessment.conclude().estimators[0].track_to_track.mean == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(("apart", "disagree"), [(0.0, False), (0.02, True)])
def test_without_truth_a_pairs_two_estimators_check_each_other(apart, disagree):
    rng, assessment = np.random.default_rng(2), Assessment("flight")
    for kind, size, offset in (("attitude", 3, apart), ("ekf", 6, 0.0)):
        turns = Rotation.from_rotvec(1e-3 * rng.normal(size=(len(TIMES), 3)) + offset).as_matrix()
        position = np.ones(3) if kind == "ekf" else None
        assessment.recorder(kind, "a", "b").add(
            Estimate(to_stamp(time), turn, 1e-6 * np.eye(size), position)
            for time, turn in zip(TIMES, turns, strict=True)
        )
    summary = assessment.conclude()
    assert summary.result("attitude", "a__b").track_to_track_ekf.consistent != disagree
    assert any("differs from the ekf" in f.text for f in summary.findings) == disagree
    assert "No truth" in summary.table()


def test_wild_values_and_stamps_neither_crash_it_nor_stretch_the_flight(planted_flight, tmp_path):
    assessment, recorder = planted_flight(TIMES)
    recorder.add([Estimate(to_stamp(130), np.full((3, 3), np.nan), np.full((3, 3), np.inf))])
    recorder.add_event(Event(-(10**30), "dropped: impossible value"))
    for stamp in (0, 2**61, 10**30):
        assessment.add(ImuSample("uav1", stamp, np.zeros(3)))
        assessment.add(PoseSample("uav1", stamp, np.full(3, 1e300), np.zeros((3, 3))))
    summary = assessment.conclude(tmp_path)
    assert summary.seconds(summary.last_stamp) == pytest.approx(30, abs=0.6)
    assert summary.estimators[0].accuracy.compared == 600
    assert json.loads((tmp_path / "summary.json").read_text())["version"] == 1


def test_an_estimator_that_gave_nothing_says_why_in_harmless_text(tmp_path):
    assessment = Assessment("flight")
    assessment.recorder("ekf", "a", "b").add_reason(0, "cannot see \x1b[2Jled")
    table = assessment.conclude(tmp_path).table()
    assert table == r"ekf a__b gave no estimate: cannot see \x1b[2Jled"
    assert "gave no estimate" in (tmp_path / "report.html").read_text("utf-8")


def test_collecting_ten_times_the_flight_takes_under_twice_the_memory():
    def peak(rows):
        tracemalloc.start()
        assessment = Assessment("flight")
        recorder = assessment.recorder("request", None, "uav1")
        for stamp in range(0, rows * 10**7, 10**7):
            assessment.add(PoseSample("uav1", stamp, (0, 0, 0), identity))
            recorder.add([Estimate(stamp, identity.copy(), identity.copy())])
        held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert assessment.conclude().estimators[0].accuracy.compared == rows
        return held

    identity = np.eye(3)
    assert peak(50_000) < 2 * peak(5000)


def test_thinning_an_hour_keeps_single_spikes_and_short_gaps():
    times = np.arange(0, 3600, 0.01)
    times = times[(times < 2000) | (times > 2002.5)]
    values = np.sin(times)
    values[[12345, 300_000]] = 50.0, -70.0
    curves = Curves(len(times), 3600)
    for rows in np.array_split(np.arange(len(times)), 350):
        curves.extend(times[rows], {"value": values[rows]}, {"bound": np.abs(values[rows])})
    for curve, spike in ((curves["value"], 50), (curves["bound"], 70)):
        assert len(curve.times) < 3500 and (np.diff(curve.times) >= 0).all()
        assert np.nanmax(curve.peaks(100).values) == spike
        assert curve.times[np.isnan(curve.values)] == pytest.approx([2000, 2002.5], abs=0.02)
    assert curves["value"].times[np.nanargmin(curves["value"].values)] == times[300_000]


def test_the_timeline_keeps_every_count_in_bounded_room():
    timeline, lane = Timeline(), Lane("uav1", "input", "IMU")
    for minute in range(600):
        timeline.mark(lane, [to_stamp(60 * minute + second) for second in range(60)])
        timeline.mark(Lane("uav1", "event", "dropped", f"name {minute}"), [0])
    _, _, counts = timeline.grid([lane], timeline.span())
    assert counts.sum() == 36_000 and counts.shape[1] <= 1201
    events = timeline.lanes("uav1", "event")
    assert len(events) < 200 and sum(map(timeline.count, events)) == 600
