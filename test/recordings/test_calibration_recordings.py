"""Real hand-held rigs. There is no true X or Y, so the references are plain least-squares fits."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.calibration import PoseStream, calibrate
from relnav.cli.main import main
from relnav.errors import NoSolutionError
from relnav.geometry import rotation_error
from relnav.logs import read_poses

# (R, Q): offset in s, X, Y, and the tolerance in degrees
REFERENCES = {
    ("camera", "vicon"): (0.0166, [28, -5681, -8230, 5], [-4209, 3653, -5681, 6055], 1.0),
    ("tablet1", "tablet2"): (126.836, [30, 22, 9600, 2799], [149, -8793, -3927, 2690], 0.3),
    ("tablet2", "tablet3"): (107.732, [-23, 25, -3976, 9175], [-88, 3767, 1435, 9151], 0.3),
    ("tablet1", "tablet3"): (234.568, [-12, 19, 7695, 6386], [-106, -7046, -3185, 6340], 0.3),
}


@pytest.fixture(scope="module")
def stretch(recordings):
    read = cache(lambda name: read_poses(recordings / "hand-eye" / f"{name}.csv"))

    def stretch(name, start=0, end=np.inf):
        poses = read(name)
        times = (poses.stamps - poses.stamps[0]) / 1e9
        kept = (start <= times) & (times < end)
        return PoseStream(poses.stamps[kept], poses.quaternions[kept], poses.positions[kept])

    return stretch


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("names", REFERENCES, ids="-".join)
def test_real_pairs_match_the_references_in_either_order(recordings, capsys, names, swapped):
    offset, X, Y, tolerance = REFERENCES[names]
    sign = -1 if swapped else 1
    files = [str(recordings / "hand-eye" / f"{name}.csv") for name in names[::sign]]
    assert main(["calibrate", *files, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    expected = Rotation.from_quat(np.array([X, Y]) * [1, 1, 1, sign])
    apart = Rotation.from_quat([result["X"], result["Y"]]) * expected.inv()
    assert np.degrees(apart.magnitude()).max() < tolerance
    assert result["time_offset"] == pytest.approx(sign * offset, abs=0.015)


def test_stretches_differ_from_the_whole_by_what_their_covariance_says(stretch):
    ratios = []
    for (r, q), (offset, *_) in REFERENCES.items():
        whole = calibrate(stretch(r), stretch(q))
        for of_r, of_q in [((0, 25), (0, 70)), ((0, 45), (25, 70)), ((45, 70), (20, 70))]:
            part = calibrate(stretch(r, *of_r), stretch(q, *of_q))
            assert abs(part.time_offset - offset) < 0.015 + 3 * part.time_offset_sigma
            error = rotation_error(part.Y.rotation, whole.Y.rotation)
            ratios.append(error @ error / np.trace(part.pose_covariance("Y")[3:, 3:]))
    assert 0.5 < np.mean(ratios) < 2


def test_three_tablets_close_their_loop(stretch):
    a, b, across = (calibrate(stretch(r), stretch(q)) for r, q in list(REFERENCES)[1:])
    loop = b.Y @ a.Y @ across.Y.inverse()
    assert np.degrees(Rotation.from_matrix(loop.rotation).magnitude()) < 0.3
    assert np.linalg.norm(loop.position) < 0.03


@pytest.mark.parametrize("names", [*list(REFERENCES)[:2], ("vicon", "tablet3")], ids="-".join)
def test_stretches_that_share_no_motion_are_refused(stretch, names):
    with pytest.raises(NoSolutionError, match="unrelated"):
        calibrate(stretch(names[0], 0, 30), stretch(names[1], 36, 70))


def test_a_real_stream_given_inverted_is_recognised(stretch):
    with pytest.raises(NoSolutionError, match="probably inverted"):
        calibrate(stretch("camera").inverse(), stretch("vicon"))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("one-object.csv", []),
        ("four-objects.csv", ["--r-name", "PHIL_ROBOT_01", "--q-name", "PHIL_ROBOT_01"]),
    ],
)
def test_a_ground_robot_that_only_yaws_is_refused(recordings, capsys, name, flags):
    path = str(recordings / "vicon-export" / name)
    assert main(["calibrate", path, path, *flags]) == 1
    assert "also turn it about x and y (roll and pitch)" in capsys.readouterr().err


def test_a_stretch_that_turns_about_nearly_one_axis_is_not_called_inverted(stretch):
    with pytest.raises(NoSolutionError, match="undetermined"):
        calibrate(stretch("tablet1", 10, 20), stretch("tablet3", 12.9, 23.9))


@pytest.mark.parametrize("names", list(REFERENCES)[:2], ids="-".join)
def test_real_poses_with_two_columns_swapped_are_called_mirrored(stretch, names):
    r, q = map(stretch, names)
    arm = np.linalg.norm(calibrate(r, q).Y.position)
    swapped = PoseStream(q.stamps, q.quaternions[:, [1, 0, 2, 3]], q.positions[:, [1, 0, 2]])
    with pytest.raises(NoSolutionError, match="Q has mirrored axes") as refusal:
        calibrate(r, swapped)
    assert float(str(refusal.value).split("lever arm of ")[1][:5]) == pytest.approx(arm, abs=0.01)
