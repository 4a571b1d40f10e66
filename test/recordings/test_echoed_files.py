"""Two echoes of a topic of poses, against a plain reading of their columns."""

import json

import numpy as np

from relnav.cli.main import main
from relnav.logs import read_poses


def test_both_tools_prints_give_the_numbers_in_them(recordings):
    ros2, ros1 = (
        recordings / "field" / f"{tool}-echo-csv" / "q.txt" for tool in ("ros2", "rostopic")
    )
    rows = [line.split(",") for line in ros2.read_text().splitlines()]
    track, other = read_poses(ros2), read_poses(ros1)
    assert track.stamps.tolist() == [int(row[0]) * 10**9 + int(row[1]) for row in rows]
    assert other.stamps.tolist() == [
        int(line.split(",")[2]) for line in ros1.read_text().split()[1:]
    ]
    for each in (track, other):
        poses = np.hstack([each.positions, each.quaternions])
        np.testing.assert_allclose(poses, np.array([row[3:] for row in rows], float), atol=1e-9)


def test_calibrate_solves_them(recordings, capsys):
    folder = recordings / "field" / "ros2-echo-csv"
    assert main(["calibrate", str(folder / "r.txt"), str(folder / "q.txt"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["residual_median_deg"] < 0.5
    assert "Q: the rows are `ros2 topic echo --csv` of a PoseStamped" in result["assumed"]
