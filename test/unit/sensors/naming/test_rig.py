"""Whole flights of the simulated PixArt rig, with targets entering, leaving and straddling."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import Pipeline, compare
from relnav.analysis.studies import naming
from relnav.formation.cameras import Reference
from relnav.records import BlobFrame, ImuSample, PoseSample
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Flight, load_scenario

FLIGHTS = naming.conditions(duration=25.0)


def test_the_rig_is_named_rightly_and_gives_relative_attitude():
    score = naming.score_flights(FLIGHTS["the rig"], seeds=range(100, 104))
    assert score.misnamed < 0.001 * score.sightings
    assert score.share_named("whole") >= 0.9
    assert score.share_named("partly") >= 0.9
    assert score.in_view["whole"] < 0.95 * score.in_view["partly"]
    assert len(score.attitude_errors) > 1000
    assert score.attitude_rms_deg < 0.5


def test_errors_of_survey_and_calibration_are_tolerated():
    score = naming.score_flights(FLIGHTS["errors of 1 mm, 0.1 deg, 0.3 %"], seeds=[104])
    assert score.misnamed < 0.001 * score.sightings
    assert score.share_named("whole") >= 0.9
    assert score.attitude_rms_deg < 0.5


def test_a_rig_built_to_the_default_tolerances_is_named_as_well():
    score = naming.score_flights(FLIGHTS["as built, at default tolerances"], seeds=[106, 107])
    assert score.misnamed < 0.001 * score.sightings
    assert score.share_named("whole") >= 0.9


@pytest.mark.parametrize("flight", list(FLIGHTS)[1:4])
def test_harder_flights_give_fewer_names_rather_than_wrong_ones(flight):
    score = naming.score_flights(FLIGHTS[flight], seeds=[105])
    assert score.sightings > 1500
    assert score.misnamed < 0.001 * score.sightings


def test_a_rig_of_one_led_each_gives_attitude_when_cameras_are_told_what_they_see():
    rig = FLIGHTS["the rig"]
    vehicles = {}
    for name, other in (("uav1", "uav2"), ("uav2", "uav1")):
        own = rig.formation.vehicles[name]
        sees = {"front": other, "side": other, "down": "base"}
        cameras = {key: replace(camera, sees=(sees[key],)) for key, camera in own.cameras.items()}
        vehicles[name] = replace(own, cameras=cameras, beacons={"led": np.r_[0.1, 0.0, 0.0]})
    references = {"base": Reference({"led": np.zeros(3)})}
    formation = replace(rig.formation, vehicles=vehicles, references=references)
    score = naming.score_flights(replace(rig, formation=formation), seeds=[100])
    assert score.misnamed < 0.001 * score.sightings
    assert len(score.attitude_errors) > 300
    assert score.attitude_rms_deg < 1.0


def test_the_study_prints_a_row_for_each_flight(tmp_path, monkeypatch):
    short = {name: replace(FLIGHTS[name], duration=2.0) for name in list(FLIGHTS)[::4]}
    monkeypatch.setattr(naming, "conditions", lambda duration: short)
    *_, header, rig, surveyed = naming.run(tmp_path, quick=True).splitlines()
    assert "misnamed %" in header and "0.0000" in rig and surveyed.startswith("errors of")
    assert (tmp_path / "naming.html").is_file()


def test_the_score_counts_a_swapped_pair_of_names():
    flight = Flight(FLIGHTS["the rig"])
    namer, score = BlobNamer(flight.formation, "uav1"), naming.NamingScore()
    exposure, frames = next((e, f) for e in flight.exposures("uav1") if (f := namer.add(e.frame)))
    first, second, *_ = frames[0].sightings
    first.target, second.target = second.target, first.target
    score.add(flight.formation, exposure, frames)
    assert (score.sightings, score.misnamed) == (4, 2)


def test_every_estimator_of_the_demo_is_fed_nearly_all_the_time():
    demo = load_scenario("demo")
    exact = replace(demo.formation, tolerances="exact")
    flight = Flight(replace(demo, formation=exact, duration=10.0))
    records = list(flight.records())
    kinds = (BlobFrame, ImuSample, PoseSample)
    streams = frozenset((name, kind) for name in flight.formation.vehicles for kind in kinds)
    found = defaultdict(list)
    for estimator, estimates in Pipeline(flight.formation, streams).run(records):
        found[estimator] += estimates
    assert sorted(e.kind for e in found) == ["attitude"] * 2 + ["ekf"] * 3 + ["request"] * 3
    poses = [record for record in records if isinstance(record, PoseSample)]
    for estimator, estimates in found.items():
        assert len(np.unique([e.stamp // 100_000_000 for e in estimates])) >= 85
        errors = compare(estimates, poses, estimator.parent, estimator.child)
        assert errors.accuracy().attitude_deg.rms < 0.5
