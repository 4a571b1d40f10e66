"""Monte Carlo: the stated covariance against the errors of many simulated recordings."""

import numpy as np
import pytest

from relnav.calibration import calibrate, fit_pairs


def squared_errors(rig, result, size):
    error, covariance = rig.errors(result)[:size], result.covariance[:size, :size]
    return error**2 / np.diag(covariance), error @ np.linalg.solve(covariance, error) / size


@pytest.mark.parametrize(
    ("seconds_of_memory", "wild", "bounds"),
    [(0, 0.0, (0.75, 1.33)), (0, 0.2, (0.75, 1.33)), (0.3, 0.0, (0.5, 2)), (3, 0.0, (0.5, 2))],
)
def test_errors_match_the_covariance_however_long_they_last(
    make_rig, seconds_of_memory, wild, bounds
):
    rigs = [make_rig(seed) for seed in range(40)]
    results = [fit_pairs(*rig.pairs(memory=15 * seconds_of_memory, wild=wild)) for rig in rigs]
    each, together = zip(*map(squared_errors, rigs, results, [12] * 40), strict=True)
    assert bounds[0] < np.mean(each) < bounds[1]
    assert bounds[0] < np.mean(together) < bounds[1]


def test_noisy_slow_motion_does_not_make_the_offset_look_certain(make_rig):
    rigs = [make_rig(seed, reach_deg=(8, 8, 8), offset=0.123) for seed in range(30)]
    results = [calibrate(*rig.streams(span=(0, 20), noise_deg=0.5), within=0.5) for rig in rigs]
    each, _ = zip(*map(squared_errors, rigs, results, [13] * 30), strict=True)
    assert 0.5 < np.mean(each, axis=0)[12] < 2
    assert 0.5 < np.mean(each) < 2
