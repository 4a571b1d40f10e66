"""Patterns that geometry cannot name are reported, and never guessed at."""

import numpy as np
import pytest

from relnav.errors import InputError

SQUARE = [(0.1, 0.1, 0), (-0.1, 0.1, 0), (-0.1, -0.1, 0), (0.1, -0.1, 0)]
KITE = [(0.2, 0, 0), (0, 0.12, 0), (0, -0.12, 0), (-0.06, 0, 0)]
LINE = [(0, y, 0) for y in (-0.2, -0.05, 0.02, 0.2)]
FROM_ABOVE = {"eye": {"mount": {"ypr_deg": [0, -50, 0]}}}


@pytest.mark.parametrize(
    ("points", "problem"),
    [(SQUARE, "symmetric"), (LINE, "in a line"), (SQUARE[:3], "needs 4 to 8 LEDs, and it has 3")],
)
def test_an_unusable_pattern_is_reported_and_not_named(bench, caplog, points, problem):
    rig = bench(FROM_ABOVE, uav=points)
    assert rig.namer.problems[0].startswith("me (eye) cannot name uav: ")
    assert problem in caplog.text
    assert rig.show(rig.place("uav", (1.3, 0, 1.5)), 30) == set()


def test_a_flat_mirror_symmetric_pattern_will_do_if_it_stays_upright(bench):
    rig = bench(FROM_ABOVE, uav=KITE)
    assert rig.namer.problems == []
    assert len(rig.show(rig.place("uav", (1.3, 0, 1.5)), 15)) == 4
    assert "symmetric" in bench(naming={"max_tilt_deg": 180}, uav=KITE).namer.problems[0]


@pytest.mark.parametrize("scale", [1.0, 1.5])
def test_two_vehicles_of_one_shape_are_reported_and_neither_is_named(bench, scale):
    rig = bench(uav=bench.FOUR, twin=scale * np.array(bench.FOUR)[::-1])
    assert "cannot name twin: it cannot be told from uav" in rig.namer.problems[0]
    assert rig.show(rig.place("uav"), 40) == set()
    assert rig.namer.reason == "the blobs fit in more than one way"


def test_a_pattern_that_is_part_of_a_larger_one_is_reported(bench):
    (problem,) = bench(uav=bench.FOUR, carrier=bench.SIX).namer.problems
    assert "cannot name uav: it cannot be told from carrier" in problem


def test_twins_are_named_by_a_camera_that_sees_only_one(bench):
    rig = bench({"eye": {"sees": ["twin"]}}, uav=bench.FOUR, twin=bench.FOUR)
    assert rig.namer.problems == []
    assert rig.show(rig.place("twin"), 12) == set(rig.place("twin"))


def test_a_lone_led_is_named_by_a_camera_that_sees_nothing_else(bench):
    rig = bench({"eye": {"sees": ["lamp"]}}, landmarks={"lamp": [2, 0, 0]}, uav=bench.FOUR)
    lamp, glint = {"lamp": np.array([2, 0.1, 0])}, {"glint": np.array([2, -0.4, 0.2])}
    assert rig.show(lamp | glint, 15) == set()
    assert rig.show(lamp, 3) == set()
    assert rig.show(lamp, 9) == {"lamp"}
    assert rig.show(lamp | glint) == {"lamp"}
    assert rig.show(glint) == set()


def test_a_lone_led_among_other_targets_is_reported(bench):
    rig = bench(wand=[(0, 0, 0)], uav=bench.FOUR)
    assert "`sees` lists nothing else" in rig.namer.problems[0]
    assert rig.show(rig.place("wand"), 15) == set()


def test_a_misspelt_name_under_sees_is_refused(bench):
    with pytest.raises(InputError, match=r"cameras\.eye\.sees: 'rovre'.*did you mean 'rover'"):
        bench({"eye": {"sees": ["rovre"]}}, rover=bench.FOUR)
