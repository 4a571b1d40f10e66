"""Relative attitude and REQUEST on recordings, with the truth that they must not use taken out."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import compare
from relnav.estimators.attitude import AttitudeEstimator
from relnav.estimators.request import RequestEstimator
from relnav.logs import open_log
from relnav.records import PoseSample


def scored(estimator, records):
    truth = [r for r in records if isinstance(r, PoseSample)]
    blind = [
        PoseSample(r.vehicle, r.stamp, r.position) if isinstance(r, PoseSample) else r
        for r in records
    ]
    estimates = [e for record in blind for e in estimator.add(record)] + estimator.flush()
    return estimates and compare(estimates, truth, estimator.parent, estimator.child)


def load(folder, tolerances="exact"):
    log = open_log(folder)
    return replace(log.formation, tolerances=tolerances), list(log.records())


@pytest.mark.parametrize("tolerances", ["exact", {}], ids=["exact", "defaults"])
def test_relative_attitude_of_five_real_robots(recordings, tolerances):
    formation, records = load(recordings / "mrclam", tolerances)
    pairs = [scored(AttitudeEstimator(formation, pair), records) for pair in formation.pairs]
    errors = np.concatenate([pair.rotation_errors for pair in pairs if pair])
    assert len(errors) >= 65
    assert np.degrees(np.sqrt(np.mean(np.sum(errors**2, axis=1)))) <= 1.65


def test_relative_attitude_on_the_rough_flight(recordings):
    formation, records = load(recordings / "rough-flight")
    accuracy = scored(AttitudeEstimator(formation, formation.pairs[0]), records).accuracy()
    assert accuracy.compared >= 1300
    assert accuracy.attitude_deg.median <= 0.13
    assert accuracy.attitude_deg.rms <= 0.4


def test_request_on_a_real_hand_held_camera(recordings):
    formation, records = load(recordings / "starry-night")
    accuracy = scored(RequestEstimator(formation, "rig"), records).accuracy()
    assert accuracy.compared >= 800
    assert accuracy.attitude_deg.rms <= 2.1


def test_request_is_honest_on_the_real_camera_with_the_default_tolerances(recordings):
    formation, records = load(recordings / "starry-night", {})
    errors = scored(RequestEstimator(formation, "rig"), records)
    accuracy = errors.accuracy()
    assert accuracy.compared >= 800
    assert accuracy.attitude_deg.rms <= 2.1
    assert np.nanmean(errors.nees) < 6


def test_request_on_the_rough_flight(recordings):
    formation, records = load(recordings / "rough-flight")
    for vehicle in formation.vehicles:
        figures = scored(RequestEstimator(formation, vehicle), records).after(5.0).accuracy()
        assert figures.attitude_deg.rms <= 0.03
        assert 0.5 <= figures.attitude_deg.mse_over_variance <= 2
