"""What the namer makes of constant errors, and what it leaves to the estimators."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis.studies.naming import NamingScore
from relnav.formation import Calibrations, LearntPart, LearntRig, apply_calibrations
from relnav.geometry import Transform, exp_rotation
from relnav.logs import open_log, write_log
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Flight, load_scenario

PINHOLE = {"pinhole": {"focal": [1380, 1380]}}
LINEAR = {"elevation": [0, 0, 1 / 1380], "azimuth": [0, 1 / 1380, 0]}


def tolerate(rig, vehicle, tolerances):
    own = replace(rig.formation.vehicles[vehicle], tolerances=tolerances)
    rig.formation = replace(rig.formation, vehicles=rig.formation.vehicles | {vehicle: own})
    rig.namer = BlobNamer(rig.formation, "me")


@pytest.mark.parametrize(("whose", "named"), [("uav", 6), ("me", 0)])
def test_a_pattern_may_be_as_far_off_as_the_vehicle_that_carries_it_allows(bench, whose, named):
    rig = bench(tolerances="exact", uav=bench.SIX)
    tolerate(rig, whose, {"beacon_position": 0.005})
    scene = {led: rig.rng.normal(at, 0.004) for led, at in rig.place("uav", (1, 0, 0)).items()}
    assert len(rig.show(scene, 20)) == named


@pytest.mark.parametrize(
    ("askew_deg", "late", "key"), [(2.0, 0.0, "camera_mount_deg"), (0.0, 0.06, "camera_latency")]
)
def test_two_cameras_share_a_track_if_they_disagree_within_their_tolerances(
    bench, askew_deg, late, key
):
    def share_named(tolerances):
        rig = bench({"eye": {}, "other": {}}, tolerances="exact", uav=bench.FOUR)
        tolerate(rig, "me", tolerances)
        named = 0
        for step in range(120):
            is_other = step % 2 and step > 20
            bearing = 0.2 * np.sin(3 * (step / 60 - late * is_other))
            turn = Transform(exp_rotation(np.r_[0, 0, bearing + np.radians(askew_deg) * is_other]))
            scene = {led: turn.apply(at) for led, at in rig.place("uav").items()}
            named += len(rig.show(scene, camera="other" if is_other else "eye")) * (step >= 40)
        return named / (4 * 80), rig.count("acquired") + rig.count("lost")

    assert share_named({key: (askew_deg + late) / 2}) == (1.0, 1)
    assert share_named({})[0] < 0.9


@pytest.mark.parametrize(
    ("sure", "unsure"),
    [
        (PINHOLE, PINHOLE | {"direction_sigma": 0.01}),
        ({"linear": LINEAR}, {"linear": LINEAR | {"azimuth_sigma": [0.01, 1e-5, 1e-5]}}),
    ],
)
def test_sightings_carry_pixel_noise_only(bench, sure, unsure):
    for optics in (sure, unsure):
        rig = bench({"eye": {"optics": optics}}, uav=bench.FOUR)
        assert len(rig.show(rig.place("uav"), 12)) == 4
        for sighting in rig.sightings:
            assert np.trace(sighting.covariance) == pytest.approx(2 * (0.5 / 1380) ** 2, rel=0.03)


def test_what_was_learnt_in_flight_is_left_to_the_estimators(bench):
    rig = bench(uav=bench.FOUR)
    learnt = LearntRig({"camera eye mount": LearntPart((0.0, 0.0, 0.05), (1e-3,) * 3)})
    rig.namer = BlobNamer(
        apply_calibrations(rig.formation, Calibrations().with_rig("me", learnt)), "me"
    )
    assert len(rig.show(rig.place("uav"), 12)) == 4  # `show` checks the directions


@pytest.mark.parametrize("stored_as", ["folder", "mcap", "sqlite"])
def test_a_logged_sighting_tells_which_of_two_cameras_at_one_point_made_it(
    bench, tmp_path, stored_as
):
    at = {"position": [0.123456789, -0.02, 0.01]}
    rig = bench(
        {"eye": {"mount": at}, "side": {"mount": at | {"ypr_deg": [7, 3, 0]}}}, uav=bench.FOUR
    )
    blobs = [rig.blobs(rig.place("uav"), camera) for camera in ("eye", "side") * 20]
    cameras = {frame.stamp: frame.camera for frame in blobs}
    named = [frame for each in blobs for frame in rig.namer.add(each)]
    write_log(tmp_path / "log", rig.formation, named, stored_as)
    log = open_log(tmp_path / "log")
    me, found = log.formation.vehicles["me"], set()
    for frame in log.records():
        for sighting in frame.sightings:
            found.add(camera := me.camera_at(sighting.origin))
            assert camera == cameras[frame.stamp]
            assert sighting.origin == pytest.approx(me.ray_origin(camera), abs=1e-9)
    assert found == {"eye", "side"}


def test_the_demos_rig_is_named_as_built():
    score = NamingScore()
    for seed in range(3):
        flight = Flight(replace(load_scenario("demo"), seed=seed, duration=8.0, as_built=True))
        for vehicle in flight.formation.vehicles:
            namer = BlobNamer(flight.formation, vehicle)
            for exposure in flight.exposures(vehicle):
                score.add(flight.formation, exposure, namer.add(exposure.frame))
    assert score.share_named("whole") > 0.9
    assert score.misnamed < 0.001 * score.sightings
