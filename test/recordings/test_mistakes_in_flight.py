"""One mistake of each kind, by the independent simulator, flown through all three estimators.

`sweep_mistakes.py` flies the whole list.
"""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from relnav.analysis import Pipeline, compare
from relnav.logs import open_log
from relnav.records import SightingFrame, to_stamp

SECONDS, SEED = 22, 2
MISTAKES = [
    "swapped-leds",
    "camera-10-deg",
    "camera-late-200ms",
    "flu-imu",
    "frozen-imu",
    "gyro-clipped",
    "imu-bursts",
    "clock-step",
    "poses-late",
]
KEPT_FLYING = {"camera-10-deg", "camera-late-200ms", "gyro-clipped", "imu-bursts", "clock-step"}


def tool(recordings, name, *arguments):
    command = [sys.executable, "-B", recordings.parent / "tools" / name, *map(str, arguments)]
    subprocess.run(command, check=True)


@pytest.fixture(scope="module")
def sound(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig") / "log"
    tool(recordings, "make_rig.py", folder, SEED, "--seconds", SECONDS)
    return folder, list(open_log(folder).records())


@pytest.mark.parametrize("mistake", MISTAKES)
def test_under_one_frame_in_a_hundred_is_five_sigma_wrong(recordings, sound, tmp_path, mistake):
    folder, truth = sound
    tool(recordings, "spoil.py", shutil.copytree(folder, tmp_path / "log"), mistake)
    log = open_log(tmp_path / "log")
    pipeline = Pipeline(log.formation, log.streams)
    rows = {estimator: [] for estimator in pipeline.estimators}
    for estimator, some in pipeline.run(log.records()):
        rows[estimator] += some
    settled, onset = (truth[0].stamp + to_stamp(t) for t in (10, SECONDS / 2))
    frames = sum(isinstance(r, SightingFrame) and r.stamp > settled for r in truth) / 2
    assert len(rows) == 4
    for estimator, own in rows.items():
        own = [row for row in own if row.stamp > settled and not 0 < row.stamp - onset < 5e8]
        assert len(own) > 0.9 * frames or mistake not in KEPT_FLYING
        if own:
            errors = compare(own, truth, estimator.parent, estimator.child)
            variances = np.diagonal(errors.covariances, axis1=1, axis2=2)
            both = np.hstack([errors.position_errors, errors.rotation_errors])
            wrong = (both[:, -variances.shape[1] :] ** 2 > 25 * variances).any(axis=1)
            assert wrong.sum() < 0.01 * frames, estimator.kind
