import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.cli.main import main
from relnav.formation import parse_formation
from relnav.logs import write_log
from relnav.records import PoseSample


def write(path, stream, style="headerless"):
    seconds, xyzw = stream.stamps / 1e9, stream.quaternions
    wxyz = xyzw[:, [3, 0, 1, 2]]
    columns = [f"p_RS_R_{axis} [m]" for axis in "xyz"] + [f"q_RS_{axis} []" for axis in "wxyz"]
    header, delimiter, times, quaternions = {
        "own": ("t,x,y,z,qx,qy,qz,qw", ",", seconds, xyzw),
        "headerless": ("", ",", seconds, xyzw),
        "w first": ("", ",", seconds, wxyz),
        "tum": ("# timestamp tx ty tz qx qy qz qw", " ", seconds, xyzw),
        "euroc": (",".join(["#timestamp [ns]", *columns]), ",", stream.stamps, wxyz),
    }[style]
    formats = ["%d" if style == "euroc" else "%.9f"] + ["%.9f"] * 7
    rows = np.column_stack([times, stream.positions, quaternions])
    np.savetxt(path, rows, formats, delimiter, header=header, comments="")
    return str(path)


@pytest.fixture
def rig(make_rig):
    return make_rig(offset=12.5)


@pytest.fixture
def solve(capsys, rig):
    def solve(*arguments):
        assert main(["calibrate", *arguments, "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        for key, true in (("X", rig.X), ("Y", rig.Y)):
            assert np.degrees((Rotation.from_quat(result[key]) * true.inv()).magnitude()) < 0.1
        assert result["Y_position"] == pytest.approx(rig.p_Y, abs=0.003)
        assert result["time_offset"] == pytest.approx(12.5, abs=0.002)
        assert 0.1 < result["residual_median_deg"] < 0.3
        return result

    return solve


@pytest.mark.parametrize("styles", [("own", "tum"), ("headerless", "euroc")])
def test_files_of_any_two_formats_give_the_planted_answer(tmp_path, rig, solve, styles):
    result = solve(*map(write, (tmp_path / "r.csv", tmp_path / "q.csv"), rig.streams(), styles))
    assert np.shape(result["covariance"]) == (13, 13)


def test_w_first_is_suspected_and_a_flag_sets_the_order(tmp_path, rig, solve, capsys):
    r, q = rig.streams()
    files = write(tmp_path / "r.csv", r), write(tmp_path / "q.csv", q, "w first")
    assert main(["calibrate", *files]) == 1
    complaint = capsys.readouterr().err
    assert "wrong order" in complaint
    assert "xyzw" in complaint
    assumed = solve(*files, "--q-order", "wxyz")["assumed"]
    assert any(line.startswith("R:") and "xyzw" in line for line in assumed)
    assert any(line.startswith("Q:") and "wxyz" in line for line in assumed)


def test_an_inverted_file_is_named_and_a_flag_inverts_it(tmp_path, rig, solve, capsys):
    r, q = rig.streams()
    files = write(tmp_path / "r.csv", r.inverse()), write(tmp_path / "q.csv", q)
    assert main(["calibrate", *files]) == 1
    assert "probably inverted" in capsys.readouterr().err
    solve(*files, "--r-invert")


def test_the_text_shows_a_given_offset_and_what_was_assumed(tmp_path, rig, capsys):
    files = map(write, (tmp_path / "r.csv", tmp_path / "q.csv"), rig.streams())
    assert main(["calibrate", *files, "--time-offset", "12.5"]) == 0
    text = capsys.readouterr().out
    assert "12.5000 s, as given" in text
    assert "xyzw" in text


def test_two_topics_of_one_bag_are_chosen_by_name(tmp_path, rig, solve):
    formation = parse_formation("{version: 1, vehicles: {a: {}, b: {}}}")
    records = []
    for vehicle, stream in zip("ab", rig.streams(span=(1, 16)), strict=True):
        rotations = Rotation.from_quat(stream.quaternions).as_matrix()
        poses = zip(stream.stamps.tolist(), stream.positions, rotations, strict=True)
        records += [PoseSample(vehicle, *pose) for pose in poses]
    bag = tmp_path / "bag"
    write_log(bag, formation, sorted(records, key=lambda record: record.stamp), format="mcap")
    solve(str(bag), str(bag), "--r-name", "/a/pose", "--q-name", "/b/pose")
