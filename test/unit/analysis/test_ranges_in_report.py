"""From a log with ranges to its report and its saved antenna biases."""

import json
from dataclasses import replace

import pytest

from relnav.analysis import Assessment, replay
from relnav.formation import load_calibrations
from relnav.logs import open_log, write_log
from relnav.records import RangeSample
from relnav.simulation import Flight, RangeBehaviour, load_scenario


def test_the_timeline_has_a_lane_for_each_pair_of_antennas(tmp_path):
    assessment = Assessment("flight")
    for stamp in range(0, 3 * 10**9, 10**8):
        assessment.add(RangeSample("uav1", stamp, "uav2", 3.0, 0.1, "left"))
        assessment.add(RangeSample("uav1", stamp, "uav3", 4.0, 0.1))
    assessment.conclude(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "antenna left ranges uav2 (30)" in page
    assert "ranges uav3 (30)" in page


def test_antenna_biases_are_reported_in_millimetres_and_saved_in_metres(tmp_path):
    scenario = load_scenario("hand-built")
    ranging = replace(scenario.behaviour("uav1"), ranges=RangeBehaviour())
    flight = Flight(
        replace(scenario, duration=4.0, behaviours=scenario.behaviours | {"uav1": ranging})
    )
    write_log(tmp_path / "log", flight.formation, flight.records())
    replay(open_log(tmp_path / "log"), tmp_path / "out", only=["ekf"], save=tmp_path / "rigs.yaml")
    rig = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))["rigs"][0]
    (shown,) = (part for part in rig["parts"] if part["name"] == "antenna bias")
    assert (shown["unit"], shown["tolerance"]) == ("mm", [pytest.approx(50.0)])
    saved = load_calibrations(tmp_path / "rigs.yaml").vehicles["uav1"].learnt.rig
    assert 1e3 * saved.parts["antenna bias"].error[0] == pytest.approx(shown["error"][0], abs=0.01)
    assert "antenna bias" in (tmp_path / "out" / "report.html").read_text("utf-8")
