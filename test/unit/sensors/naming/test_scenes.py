"""Staged scenes. `show` fails on any wrong name, so each test only says which names it expects."""

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.geometry.frames import R_B_OPTICAL


def test_a_pattern_is_named_only_after_it_has_fitted_for_a_while(bench):
    rig = bench(uav=bench.FOUR, rover=bench.OTHER)
    scene = rig.place("uav")
    assert rig.show(scene, 4) == set()
    assert rig.namer.reason == "confirming what the blobs are"
    assert rig.show(scene, 8) == set(scene)
    assert (rig.namer.reason, rig.namer.tracked) == ("", ["uav"])


def test_nearly_any_still_view_is_named_and_none_wrongly(bench):
    rig, named = bench(uav=bench.FOUR, rover=bench.OTHER), 0
    for _ in range(60):
        position = rig.rng.uniform([1.5, -0.3, -0.2], [3.0, 0.3, 0.2])
        scene = rig.place("uav", position, rig.rng.uniform([0, -20, -20], [360, 20, 20]))
        rig.namer.reset()
        named += rig.show(scene, 15) == set(scene)
    assert named >= 54


@pytest.mark.parametrize("hidden", [f"uav/{i}" for i in range(6)])
@pytest.mark.parametrize("seen_whole_first", [True, False])
def test_six_leds_with_any_one_hidden_give_the_right_pose(bench, hidden, seen_whole_first):
    rig = bench(uav=bench.SIX)
    whole, partial = rig.place("uav"), rig.place("uav", without=[hidden])
    if seen_whole_first:
        assert rig.show(whole, 12) == set(whole)
    assert rig.show(partial, 1 if seen_whole_first else 12) == set(partial)

    beacons = rig.formation.beacons("uav")
    points = np.array([beacons[sighting.target] for sighting in rig.sightings])
    plane = np.array([s.direction[1:] / s.direction[0] for s in rig.sightings])
    _, turn, shift = cv2.solvePnP(points, plane, np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
    found = Rotation.from_matrix(R_B_OPTICAL @ cv2.Rodrigues(turn)[0])
    assert (found * Rotation.from_euler("ZYX", (170, 5, -4), True).inv()).magnitude() < 0.03
    assert R_B_OPTICAL @ shift.ravel() == pytest.approx([2, 0, 0], abs=0.03)
    assert rig.show(whole) == set(whole)


@pytest.mark.parametrize("hidden", [f"uav/{i}" for i in range(4)])
def test_three_of_four_leds_carry_a_track_but_cannot_start_one(bench, hidden):
    rig = bench(uav=bench.FOUR)
    whole, partial = rig.place("uav"), rig.place("uav", without=[hidden])
    assert rig.show(partial, 15) == set()
    assert rig.namer.reason == "too few blobs to recognise a pattern"
    assert rig.show(whole, 12) == set(whole)
    assert rig.show(partial, 30) == set(partial)
    assert rig.show(whole, 2) == set(whole)


def test_with_too_few_leds_names_stop_with_a_reason_and_resume_when_they_return(bench):
    rig = bench(uav=bench.FOUR)
    whole = rig.place("uav")
    rig.show(whole, 12)
    assert rig.show(rig.place("uav", without=["uav/0", "uav/1"]), 40) == set()
    assert rig.namer.reason == "too few blobs to recognise a pattern"
    assert rig.show({}) == set()
    assert rig.namer.reason == "no blobs in view"
    assert rig.show(whole, 12) == set(whole)
    assert (rig.count("acquired"), rig.count("lost")) == (2, 1)


def test_a_reflection_that_takes_an_leds_slot_does_not_take_its_name(bench):
    rig = bench(uav=bench.FOUR)
    whole, partial = rig.place("uav"), rig.place("uav", without=["uav/2"])
    rig.show(whole, 12)
    assert rig.show(partial | {"glint": whole["uav/2"] + [0, 0.03, 0.02]}) == set(partial)
    assert rig.count("rejected: stray blob") == 1
    assert rig.show(whole) == set(whole)


def test_the_image_of_a_whole_pattern_in_a_shiny_floor_is_not_named(bench):
    rig = bench(uav=bench.FOUR)
    mirrored = {f"image {led}": at * [1, 1, -1] for led, at in rig.place("uav").items()}
    assert rig.show(mirrored, 40) == set()


def test_two_leds_each_of_two_targets_are_not_taken_for_one(bench):
    rig = bench(uav=bench.FOUR, rover=bench.OTHER)
    for step in range(90):
        one = rig.place("uav", (2, -0.3 + 0.003 * step, 0), without=["uav/0", "uav/3"])
        other = rig.place("rover", (2.5, 0.2, 0.05), without=["rover/1", "rover/2"])
        assert rig.show(one | other) == set()


def test_a_camera_without_slots_names_two_targets_among_lamps(bench):
    rig = bench(uav=bench.SIX, rover=bench.OTHER)
    targets = rig.place("uav", (2.5, -0.5, 0)) | rig.place("rover", (2.8, 0.6, 0.1))
    lamps = {f"lamp {y}": np.array([4.0, y, -0.9 + 0.1 * y**2]) for y in (-1.2, 0.1, 1.3)}
    assert rig.show(targets | lamps, 30) == set(targets)


def test_four_leds_are_not_enough_in_the_thick_of_other_lights(bench):
    rig = bench(uav=bench.FOUR)
    lamps = {k: np.array([3, 0.26 * np.cos(k), 0.26 * np.sin(k)]) for k in range(6)}
    rig.show(rig.place("uav") | lamps, 12)
    assert rig.namer.reason == "too many other lights near the pattern"


def test_a_camera_that_falls_silent_stops_speaking_for_the_vehicle(bench):
    rig = bench({"eye": {}, "side": {}}, uav=bench.FOUR)
    assert rig.show(rig.place("uav"), 20)
    rig.show({}, 70, "side")
    assert rig.namer.reason == "no blobs in view"
    assert rig.namer.camera_reasons["eye"] == "no frames from the camera"


def test_a_ceiling_of_lamps_is_not_taken_for_a_pattern(bench):
    rig = bench(uav=bench.FOUR, rover=bench.OTHER)
    for _ in range(8):
        lamps = rig.rng.uniform([3, -1, -0.75], [3, 1, 0.75], (20, 3))
        assert rig.show(dict(enumerate(lamps)), 15) == set()


@pytest.mark.parametrize("yaw_deg", [36, 41])
@pytest.mark.parametrize(("tolerances", "fewest"), [("exact", 1), (None, 3)])
def test_a_target_keeps_its_names_from_one_camera_to_the_next(bench, yaw_deg, tolerances, fewest):
    """The fields overlap by 5 degrees, or just fail to meet. Unsure mounts need a shape."""
    side = {"mount": {"position": [0, 0.02, 0], "ypr_deg": [yaw_deg, 0, 0]}}
    rig = bench({"eye": {}, "side": side}, tolerances=tolerances, uav=bench.FOUR)
    for step, bearing in enumerate(np.radians(np.arange(0, 40, 0.2))):
        scene = rig.place("uav", (2 * np.cos(bearing), 2 * np.sin(bearing), 0))
        named = rig.show(scene, camera=("eye", "side")[step % 2])
        assert len(named) == rig.shown or step < 24 or rig.shown < fewest
    assert rig.show(scene, camera="side") == set(scene)
    assert (rig.count("acquired"), rig.count("lost")) == (1, 0)


def test_a_pattern_that_appears_twice_loses_its_name(bench):
    rig = bench(uav=bench.FOUR)
    scene = rig.place("uav", (2, -0.35, 0))
    stranger = {f"other {led}": at for led, at in rig.place("uav", (2, 0.35, 0)).items()}
    assert rig.show(scene, 12) == set(scene)
    assert rig.show(scene | stranger, 30) == set()
    assert rig.namer.reason == "the blobs fit in more than one way"
    assert rig.show(scene, 15) == set(scene)


@pytest.mark.parametrize(
    ("naming", "position", "roll"),
    [({"max_tilt_deg": 180}, (2, 0, 0), 180), ({"range": [0.3, 5]}, (0.55, 0, 0), 0)],
)
def test_an_upturned_or_very_near_target_is_named_only_if_allowed(bench, naming, position, roll):
    for settings, expected in ((None, 0), (naming, 4)):
        rig = bench(naming=settings, uav=bench.FOUR)
        assert len(rig.show(rig.place("uav", position, (170, 0, roll)), 15)) == expected
