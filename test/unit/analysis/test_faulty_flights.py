"""What replay says of a flight with a mistake in its sensors or in its truth."""

import json
from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import Assessment, compare, replay
from relnav.cli.main import main
from relnav.formation import dump_formation
from relnav.formation.mending import mended_formation
from relnav.logs import open_log, write_log
from relnav.records import Estimate, PoseSample, to_stamp
from relnav.simulation import Flight, load_scenario

PAIR = load_scenario("pair")
FLIGHT = Flight(replace(PAIR, duration=12.0, formation=replace(PAIR.formation, tolerances={})))
Z_UP = {"world_axes": ["x", "-y", "-z"], "body_axes": ["x", "-y", "-z"]}
HALF_TURN = np.diag([-1.0, -1.0, 1.0])


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """Makes a log whose sources differ by some edits, of which its formation says nothing."""
    records = list(FLIGHT.records())

    def make(edits):
        log = tmp_path_factory.mktemp("logs") / "log"
        write_log(log, mended_formation(FLIGHT.formation, edits), records)
        (log / "formation.yaml").write_text(dump_formation(FLIGHT.formation))
        return log

    return make


@pytest.fixture(scope="module")
def sound(logged):
    return replay(open_log(logged({})))


@pytest.fixture(scope="module")
def turned(logged):
    return logged({("vehicles", "uav1", "sightings"): [{"rotation": {"ypr_deg": [0, 8, 0]}}]})


def test_a_sound_flight_is_not_diagnosed(sound):
    assert sound.diagnosis is None
    assert sound.impossible_poses == {}


def test_a_mistake_leads_every_output_and_stops_a_save(turned, tmp_path, capsys):
    out, saved = tmp_path / "out", tmp_path / "rigs.yaml"
    assert main(["replay", str(turned), "--out", str(out), "--save", str(saved)]) == 1
    assert not saved.exists()
    heading, first, *_, refusal, _ = capsys.readouterr().out.split("\n\n")
    assert heading.startswith("Diagnosis")
    assert first.startswith("camera-mount, uav1: ")
    assert "rotation: {" in first
    assert "has a mistake (camera-mount, uav1)" in " ".join(refusal.split())

    summary = json.loads((out / "summary.json").read_text())
    mistake = summary["diagnosis"]["mistakes"][0]
    assert (mistake["code"], mistake["vehicle"]) == ("camera-mount", "uav1")
    assert summary["findings"][0]["text"] == mistake["message"]
    assert not any("widen" in finding["text"] for finding in summary["findings"])
    page = (out / "report.html").read_text()
    assert page.index(f"<pre>{mistake['lines']}</pre>") < page.index("<h2>Summary")


def test_a_diagnosis_that_fails_costs_nothing_else(turned, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("relnav.diagnosis.diagnose", fail)
    summary = replay(open_log(turned), tmp_path)
    assert "The diagnosis failed (LinAlgError" in summary.table()
    assert "Singular matrix" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "request/uav1.csv").exists()
    assert replay(open_log(turned), diagnose=False).diagnosis is None


@pytest.mark.parametrize("fault", [Z_UP, {"latency": 0.15}], ids=["z up", "late"])
def test_faulty_poses_are_blamed_and_mended_before_anything_is_scored(logged, sound, fault):
    summary = replay(open_log(logged({("vehicles", n, "poses"): fault for n in ("uav1", "uav2")})))
    assert {mistake.code for mistake in summary.diagnosis.mistakes} == {"poses"}
    assert "as mended above" in " ".join(summary.table().split())
    assert "overconfident" not in summary.table()
    assert all(f.subject.startswith("poses") for f in summary.findings if f.severity == "problem")
    assert summary.result("request", "uav1").accuracy is None
    found, usual = (each.result("ekf", "uav1__uav2").settled for each in (summary, sound))
    assert found.attitude_deg.rms < 1.5 * usual.attitude_deg.rms


def test_impossible_poses_are_counted_and_left_out_across_the_blocks_of_a_long_flight():
    stamps = np.arange(6000) * to_stamp(0.01)
    flipped = (np.arange(6000) + 400) % 1000 < 120
    poses = [
        PoseSample("uav1", int(stamp), np.zeros(3), HALF_TURN if is_flipped else np.eye(3))
        for stamp, is_flipped in zip(stamps, flipped, strict=True)
    ]
    estimates = [Estimate(int(stamp) + 10**6, np.eye(3), 1e-6 * np.eye(3)) for stamp in stamps[:-1]]
    assessment = Assessment("flight")
    assessment.recorder("request", None, "uav1").add(estimates)
    for pose in poses:
        assessment.add(pose)
    summary = assessment.conclude()
    assert summary.impossible_poses == {"uav1": flipped.sum()}
    assert f"poses of uav1: left out of the truth {flipped.sum()} of its poses" in summary.table()
    for accuracy in (
        summary.estimators[0].accuracy,
        compare(estimates, poses, None, "uav1").accuracy(),
    ):
        assert accuracy.attitude_deg.max == 0
        assert accuracy.compared == np.sum(~flipped[1:] & ~flipped[:-1])
