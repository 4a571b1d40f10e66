"""Pose files as people have them."""

import numpy as np
import pytest

from relnav.errors import InputError
from relnav.logs import read_poses

STAMPS = [1_403_715_524_907_143_168, 1_403_715_524_912_143_104]
POSITION, QUATERNION = [1.0, 2.0, 3.0], [0.0, 0.6, 0.0, 0.8]
EUROC = "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
FILES = {
    "own": ("t,x,y,z,qx,qy,qz,qw\n", "{s},1,2,3,0,0.6,0,0.8"),
    "scalar first": ("t,qw,qx,qy,qz,x[mm],y[mm],z[mm]\n", "{s},0.8,0,0.6,0,1000,2000,3000"),
    "headerless": ("", "{s}, 1, 2, 3, 0, 0.6, 0, 0.8"),
    "headerless with a title": ("Tablet 1\n", "{s};1;2;3;0;0,6;0;0,8"),
    "tum": ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n", "{s} 1 2 3 0 0.6 0 0.8"),
    "tum with a remark": ("# t tx ty tz qw qx qy qz from the lab\n", "{s} 1 2 3 0.8 0 0.6 0"),
    "bare tum": ("", "{s} 1 2 3 0 0.6 0 0.8"),
    "euroc": (EUROC + "q_RS_z [], v_RS_R_x [m s^-1]\n", "{ns},1,2,3,0.8,0,0.6,0,9"),
    "bare euroc": ("", "{ns},1,2,3,0.8,0,0.6,0" + ",9" * 9),
}
VICON = """Objects
50
,,Global Angle one:one,,,,,,Global Angle Two b:Two b,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm,rad,rad,rad,mm,mm,mm
1,0,0,0,0,1,2,3,,,,,,
2,0,0,0,0,1,2,3,1.2,0,1.6,1000,-500,250

"""


@pytest.fixture
def save(tmp_path):
    def save(header, row=None):
        rows = [row.format(ns=t, s=f"{t // 10**9}.{t % 10**9}") + "\n" for t in STAMPS if row]
        (tmp_path / "poses.txt").write_text(header + "".join(reversed(rows)))
        return tmp_path / "poses.txt"

    return save


@pytest.mark.parametrize("form", FILES)
def test_every_format_gives_the_same_poses(save, caplog, form):
    track = read_poses(save(*FILES[form]))
    assert track.stamps.tolist() == STAMPS
    np.testing.assert_allclose(track.positions, [POSITION] * 2)
    np.testing.assert_allclose(track.quaternions, [QUATERNION] * 2)
    assert not caplog.records


def test_the_flag_sets_the_order_that_a_file_cannot_tell_and_the_result_says_so(save):
    path = save("", "{s},0.8,0,0.6,0")
    assert "quaternion order xyzw assumed" in read_poses(path).assumed
    track = read_poses(path, quaternion_order="wxyz")
    assert "quaternion order wxyz as given" in track.assumed
    assert track.quaternions[0].tolist() == QUATERNION and track.positions is None


def test_a_header_outranks_the_flag(save):
    track = read_poses(save(*FILES["own"]), quaternion_order="wxyz")
    assert track.quaternions[0].tolist() == QUATERNION
    assert track.assumed == ("quaternions are x y z w, as the header says",)


def test_a_name_chooses_among_the_objects_of_a_table(save):
    path = save("name,t,x,y,z,qx,qy,qz,qw\n", "a,{s},0,0,0,0,0,0,1\nb c,{s},1,2,3,0,0.6,0,0.8")
    assert read_poses(path, "b c").positions.tolist() == [POSITION] * 2
    with pytest.raises(InputError, match="several objects; choose from: a, b c"):
        read_poses(path)


@pytest.mark.parametrize("text", [VICON, VICON.replace(",", ";").replace(".", ",")])
def test_vicons_export_is_rotation_vectors_and_millimetres_at_its_frame_rate(save, caplog, text):
    track = read_poses(save(text), "two b")
    assert track.stamps.tolist() == [20_000_000]
    np.testing.assert_allclose(track.positions, [[1, -0.5, 0.25]])
    np.testing.assert_allclose(
        track.quaternions, [[0.6 * np.sin(1), 0, 0.8 * np.sin(1), np.cos(1)]]
    )
    assert not caplog.records


@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        ((VICON,), None, "several objects; choose from: one, Two b"),
        ((VICON,), "three", "no object 'three'; choose from: one, Two b"),
        ((VICON.replace("rad", "deg"),), "one", ":5: .*Euler"),
        (("", "{s},1,2,3,0,0,0"), None, ":1: 7 columns and no header"),
        (("", "{s},0,0.6,0,0.8,1,2,3"), None, ":1: qx,qy,qz,qw: impossible value"),
        (("t,x,y,z,q0,q1,q2,q3\n", "{s},1,2,3,1,0,0,0"), None, ":1: no column qx"),
        (("about 1,1,2,3,0,0,0,1\n", FILES["own"][1]), None, ":1: t is 'about 1'"),
        (FILES["own"], "uav1", "one unnamed object"),
        (FILES["own"][:1], None, "holds no poses"),
    ],
)
def test_refuses_a_file_that_leaves_doubt(save, file, name, message):
    with pytest.raises(InputError, match=message):
        read_poses(save(*file), name)
