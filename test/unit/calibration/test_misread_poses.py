import json
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.calibration import MountSession, PoseStream, calibrate
from relnav.cli.main import main
from relnav.errors import NoSolutionError
from relnav.formation import parse_formation


def inverse(p, q):
    turn = Rotation.from_quat(q).inv()
    return -turn.apply(p), turn.as_quat()


def left_handed(p, q):
    mirror = np.diag([-1, 1, 1])
    return p @ mirror, Rotation.from_matrix(
        mirror @ Rotation.from_quat(q).as_matrix() @ mirror
    ).as_quat()


# What a source does to positions and quaternions, and the words that must name it.
FAULTS = {
    "swapped": (lambda p, q: (p[:, [0, 2, 1]], q[:, [0, 2, 1, 3]]), "has mirrored axes"),
    "reversed": (lambda p, q: (p * [1, -1, 1], q * [1, -1, 1, 1]), "has mirrored axes"),
    "left-handed": (left_handed, "has mirrored axes"),
    "w first": (lambda p, q: (p, q[:, [3, 0, 1, 2]]), "have w first"),
    "inverted": (inverse, "is probably inverted"),
    "jpl": (lambda p, q: (p, q * [1, 1, 1, -1]), "attitudes are probably inverted"),
    "millimetres": (lambda p, q: (1000 * p, q), "positions are in mm"),
    "y up": (lambda p, q: (p[:, [0, 2, 1]] * [1, 1, -1], q), "in other axes"),
    "z reversed": (lambda p, q: (p * [1, 1, -1], q), "positions are in mirrored axes"),
    "two at once": (lambda p, q: (100 * p, q[:, [3, 0, 1, 2]]), "w first, and .'s .* in cm"),
}


@pytest.fixture
def rig(make_rig):
    return make_rig(4, offset=3.0)


@pytest.fixture
def command(rig, tmp_path, capsys):
    """Runs on the rig's streams with a fault in some; gives the JSON, if any, and the complaint."""
    streams = dict(zip("rq", rig.streams(span=(0, 20)), strict=True))

    def run(fault, sides, *options):
        for side, stream in streams.items():
            columns = stream.positions, stream.quaternions
            columns = fault(*columns) if side in sides else columns
            np.savetxt(tmp_path / side, np.column_stack([stream.stamps / 1e9, *columns]), "%.9f")
        main(["calibrate", str(tmp_path / "r"), str(tmp_path / "q"), "--json", *options])
        out, err = capsys.readouterr()
        return (json.loads(out), " ".join(json.loads(out)["warnings"])) if out else (None, err)

    return run


@pytest.mark.parametrize(
    ("name", "sides"), [*((name, side) for name in FAULTS for side in "rq"), ("w first", "rq")]
)
def test_a_misreading_is_named_and_its_options_give_the_true_lever_arm(rig, command, name, sides):
    fault, words = FAULTS[name]
    result, complaint = command(fault, sides)
    assert result is None or result["Y_position"] is None
    assert re.search(words, complaint)
    options = re.search("give relnav calibrate ([^;(]*)", complaint)[1].split()
    result, complaint = command(fault, sides, *options)
    assert not complaint
    assert np.linalg.norm(result["Y_position"]) == pytest.approx(np.linalg.norm(rig.p_Y), abs=0.002)
    if words != "has mirrored axes":
        assert result["Y_position"] == pytest.approx(rig.p_Y, abs=0.002)


def test_an_option_that_only_seems_to_help_is_replaced_or_dropped(command):
    result, complaint = command(FAULTS["swapped"][0], "q", "--q-invert")
    assert result is None
    assert "--q-quaternion-axes=x,z,y,w in place of --q-invert" in complaint
    assert "leave out --r-unit=mm" in command(None, "", "--r-unit", "mm")[1]
    assert "--q-position-axes: name each of" in command(None, "", "--q-position-axes=x,x,z")[1]


def test_positions_in_a_turned_frame_give_no_lever_arm(command):
    turn = Rotation.from_euler("z", 15, degrees=True)
    result, complaint = command(lambda p, q: (turn.apply(p), q), "q")
    assert result["Y_position"] is None
    assert "turned against" in complaint


@pytest.mark.parametrize("seed", range(4))
def test_drifting_positions_are_not_taken_for_a_misreading(make_rig, seed):
    rig = make_rig(seed)
    r, q = rig.streams()
    drifting = 1.03 * r.positions + rig.noise(len(r), 0.04, memory=200)
    result = calibrate(PoseStream(r.stamps, r.quaternions, drifting), q)
    assert result.has_positions
    assert not result.warnings


def test_a_service_says_which_sensor_it_means(rig):
    formation = parse_formation("{version: 1, vehicles: {uav1: {vicon: {}, zed: {}}}}")
    session, times = MountSession(formation, "uav1", "vicon_zed"), np.arange(0, 20, 0.04)
    R, Q, p_R, p_Q = rig.truth(times)
    for at, time in enumerate(times):
        session.add("zed", round(time * 1e9), R[at].as_matrix(), p_R[at])
        session.add("vicon", round(time * 1e9), Q[at].inv().as_matrix(), p_Q[at])
    with pytest.raises(NoSolutionError, match=r"Q's attitudes are probably inv.*Q is vicon"):
        session.solve()
