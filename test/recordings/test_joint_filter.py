"""The joint filter and ranges, on three real IMUs and on a simulator that is not relnav's."""

import subprocess
import sys

import numpy as np
import pytest

from relnav.analysis import Pipeline, compare
from relnav.logs import open_log
from relnav.records import PoseSample, SightingFrame, to_stamp


def scores(folder):
    """Followers, and after 5 s their RMS errors in degrees and mm and each one's ratio."""
    log = open_log(folder)
    records, pipeline = list(log.records()), Pipeline(log.formation, log.streams, ["ekf"])
    rows, settled = {e: [] for e in pipeline.estimators}, records[0].stamp + to_stamp(5.0)
    for estimator, some in pipeline.run(r for r in records if not isinstance(r, PoseSample)):
        rows[estimator] += [row for row in some if row.stamp >= settled]
    squares, ratios = [], []
    for estimator, own in rows.items():
        frames = (r for r in records if isinstance(r, SightingFrame) and r.stamp >= settled)
        assert len(own) >= 0.95 * sum(frame.vehicle == estimator.child for frame in frames)
        found = compare(own, records, estimator.parent, estimator.child)
        errors = np.hstack([found.position_errors, found.rotation_errors])
        squares.append(np.nanmean(errors**2, axis=0))
        ratios.append(np.nanmean(errors**2 / np.diagonal(found.covariances, axis1=1, axis2=2)))
    position, rotation = np.sqrt(np.mean(squares, axis=0).reshape(2, 3).sum(axis=1))
    return len(rows), np.degrees(rotation), 1e3 * position, ratios


@pytest.mark.parametrize(
    ("arguments", "followers", "degrees", "millimetres"),
    [("4 --vehicles 5 --chain", 4, 1.25 * 0.25, 1.25 * 21), ("7 --spacing 15", 1, 1.25 * 0.38, 90)],
)
def test_simulated_rigs(recordings, tmp_path, arguments, followers, degrees, millimetres):
    tool, flags = recordings.parent / "tools" / "make_rig.py", ["--ranges", "--seconds", "40"]
    command = [sys.executable, "-B", tool, tmp_path / "log", *arguments.split(), *flags]
    subprocess.run(command, check=True)
    found = scores(tmp_path / "log")
    assert found[0] == followers
    assert found[1] <= degrees
    assert found[2] <= millimetres
    assert all(0.3 <= ratio <= 2.5 for ratio in found[3])


def test_three_real_imus_and_real_ranges(recordings):
    followers, degrees, millimetres, ratios = scores(recordings / "miluv-trio")
    assert followers == 2
    assert degrees <= 0.8
    assert millimetres <= 58
    assert all(0.3 <= ratio <= 2.5 for ratio in ratios)
