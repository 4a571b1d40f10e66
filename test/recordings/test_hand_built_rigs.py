"""Rigs that differ from their drawings: real flights, and a simulator that is not relnav's."""

import subprocess
import sys

import numpy as np
import pytest

from relnav.analysis import Pipeline, compare
from relnav.logs import open_log
from relnav.records import PoseSample, SightingFrame, to_stamp
from relnav.sensors.naming import BlobNamer

SEEDS = (1, 2, 3)


class Score:
    """Of one kind of estimator over several logs, after the first 5 s of each."""

    def __init__(self):
        self.rows = self.frames = 0
        self.errors, self.variances = [], []

    def add(self, estimator, rows, records, formation):
        settled = records[0].stamp + to_stamp(5.0)
        rows = [row for row in rows if row.stamp >= settled]
        frames = (r for r in records if isinstance(r, SightingFrame))
        self.rows += len(rows)
        self.frames += sum(
            r.stamp >= settled and (r.vehicle, SightingFrame) in estimator.inputs for r in frames
        )
        errors = compare(rows, records, estimator.parent, estimator.child, formation=formation)
        variances = np.diagonal(errors.covariances, axis1=1, axis2=2)
        both = np.hstack([errors.position_errors, errors.rotation_errors])
        self.errors.append(both[:, -variances.shape[1] :])
        self.variances.append(variances)

    @property
    def ratio(self):
        return np.nanmean(np.vstack(self.errors) ** 2 / np.vstack(self.variances))

    @property
    def degrees(self):
        return np.degrees(np.sqrt(3 * np.nanmean(np.vstack(self.errors)[:, -3:] ** 2)))

    @property
    def millimetres(self):
        return 1e3 * np.sqrt(3 * np.nanmean(np.vstack(self.errors)[:, :3] ** 2))


def named(formation, records, vehicles):
    """The frames of sightings that these vehicles' blobs give."""
    namers = [BlobNamer(formation, vehicle) for vehicle in vehicles]
    return [frame for namer in namers for record in records for frame in namer.add(record)]


def scores(folders, **options):
    """By kind. The estimators get no true attitude, and REQUEST alone a position."""
    found = {}
    for folder in folders:
        log = open_log(folder)
        records, pipeline = list(log.records()), Pipeline(log.formation, log.streams, **options)
        blind = (
            PoseSample(r.vehicle, r.stamp, r.position) if isinstance(r, PoseSample) else r
            for r in records
        )
        rows = {estimator: [] for estimator in pipeline.estimators}
        for estimator, some in pipeline.run(blind):
            rows[estimator] += some
        records += named(log.formation, records, pipeline.namers)
        for estimator in filter(rows.get, rows):
            score = found.setdefault(estimator.kind, Score())
            score.add(estimator, rows[estimator], records, log.formation)
    return found


@pytest.fixture
def rigs(recordings, tmp_path):
    tool = recordings.parent / "tools" / "make_rig.py"
    assert tool.is_file(), f"the independent simulator belongs beside the recordings, at {tool}"

    def make(*flags):
        for seed in SEEDS:
            subprocess.run(
                [sys.executable, "-B", tool, tmp_path / str(seed), str(seed), *flags], check=True
            )
        return [tmp_path / str(seed) for seed in SEEDS]

    return make


def test_all_three_estimators_are_right_and_honest(rigs):
    found = scores(rigs())
    ekf = found.pop("ekf")
    assert ekf.rows >= 0.95 * ekf.frames
    assert ekf.degrees <= 0.45
    assert ekf.millimetres <= 20
    assert 0.4 <= ekf.ratio <= 2
    assert found.keys() == {"attitude", "request"}
    for score in found.values():
        assert score.degrees <= 0.6
        assert 0.3 <= score.ratio <= 2.5


@pytest.mark.parametrize(
    ("flags", "live"),
    [
        (["--blobs"], False),
        ([], True),
        (["--vibration", "1"], False),
        (["--vibration", "20"], False),
    ],
    ids=["blobs", "live", "vibration 1", "vibration 20"],
)
def test_the_filter_stays_honest(rigs, flags, live):
    ekf = scores(rigs("--seconds", "20", *flags), only=["ekf"], live=live)["ekf"]
    assert ekf.rows >= 0.95 * ekf.frames
    assert 0.3 <= ekf.ratio <= 2.5


def test_real_bearings_of_a_real_flight(recordings):
    ekf = scores([recordings / "lighthouse-1", recordings / "lighthouse-2"])["ekf"]
    assert len(ekf.errors) == 4
    assert ekf.rows >= 0.95 * ekf.frames
    assert ekf.millimetres <= 65
    assert 0.4 <= ekf.ratio <= 3
