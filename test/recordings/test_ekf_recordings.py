"""The relative INS on recordings whose truth files it never sees."""

import shutil
from dataclasses import replace
from functools import cache
from operator import attrgetter

import numpy as np
import pytest

from relnav.analysis import compare
from relnav.estimators.ekf import EkfEstimator
from relnav.logs import open_log
from relnav.records import PoseSample, to_stamp

LIMITS = {"rough-flight": (0.06, 0.008), "euroc-pair": (0.25, 0.060)}
"""RMS after the first 5 s, in degrees and metres. Both rigs are exact."""


@pytest.fixture(scope="module", params=LIMITS)
def recording(request, recordings, tmp_path_factory):
    """The limits, and a function from faults to the accuracy reached with them."""
    source, blind = recordings / request.param, tmp_path_factory.mktemp("blind") / "log"
    shutil.copytree(
        source, blind, ignore=shutil.ignore_patterns("pose.csv"), copy_function=shutil.copyfile
    )
    log = open_log(blind)
    records = list(log.records())
    truth = [r for r in open_log(source).records() if isinstance(r, PoseSample)]

    @cache
    def accuracy(clock_offset=0.0, loss=0.0):
        rng, shift = np.random.default_rng(0), to_stamp(clock_offset)
        own = [r for r in records if r.vehicle == "uav1"]
        remote = [r for r in records if r.vehicle == "uav2" and rng.random() >= loss]
        remote = [replace(r, stamp=r.stamp + shift) for r in remote] if shift else remote
        estimator = EkfEstimator(replace(log.formation, tolerances="exact"), log.formation.pairs[0])
        rows = [e for r in sorted(own + remote, key=attrgetter("stamp")) for e in estimator.add(r)]
        rows = [e for e in rows + estimator.flush() if e.stamp >= records[0].stamp + to_stamp(5)]
        assert estimator.counts["started", ""] == 1
        assert rows[0].stamp < records[0].stamp + to_stamp(5.1)
        assert abs(rows[-1].details["clock_offset"] - clock_offset) < 0.004
        return compare(rows, truth, "uav1", "uav2").accuracy()

    return LIMITS[request.param], accuracy


@pytest.mark.parametrize("loss", [0.0, 0.2])
def test_it_is_accurate_and_honest(recording, loss):
    limits, accuracy = recording
    reached = accuracy(loss=loss)
    for figures, limit in zip((reached.attitude_deg, reached.position_m), limits, strict=True):
        assert figures.rms <= limit
        assert 0.5 <= figures.mse_over_variance <= 2.0


@pytest.mark.parametrize("offset", [0.1, -0.1])
def test_a_planted_clock_offset_costs_little(recording, offset):
    _, accuracy = recording
    together, apart = accuracy(loss=0.0), accuracy(clock_offset=offset)
    assert apart.attitude_deg.rms < 1.5 * together.attitude_deg.rms
    assert apart.position_m.rms < 1.5 * together.position_m.rms
