"""Judging innovations over time, and finding a prior that misleads."""

import numpy as np
import pytest

from relnav.estimation.influence import misleading_prior
from relnav.estimation.state import Block, State
from relnav.estimation.suspicion import Misfit, Probation
from relnav.geometry import exp_rotation
from relnav.records import Estimate, to_stamp

FRAME = to_stamp(1 / 30)


def worst_misfit(frames, inflation=1.0, wild=0.0):
    rng, misfit, worst = np.random.default_rng(0), Misfit(), 0.0
    for n in range(frames):
        accepted = 4 - rng.binomial(4, wild)
        nis = inflation * rng.chisquare(2 * accepted) / (2 * accepted) if accepted else 0.0
        misfit = misfit.after(n * FRAME, "camera", nis, accepted, 4 - accepted)
        worst = max(worst, misfit.bad_frames)
    return worst


def test_ten_minutes_with_one_sighting_in_twenty_wild_prove_nothing():
    assert worst_misfit(18_000, wild=0.05) < 1.9


@pytest.mark.parametrize("fault", [{"inflation": 5.0}, {"wild": 0.6}])
def test_innovations_that_stay_too_large_are_found_within_half_a_second(fault):
    assert worst_misfit(15, **fault) > 3


def test_a_sound_sensor_does_not_outvote_a_faulty_one():
    misfit = Misfit()
    for n in range(4):
        misfit = misfit.after(n * FRAME, "left", 0.0, 0, 4).after(n * FRAME, "right", 1.0, 40, 0)
    assert misfit.bad_frames == 4
    assert not misfit.after(to_stamp(1.0), "right", 1.0, 4, 0).is_suspect


def silence_after(lives):
    """Seconds until it is believed, after attempts that agreed for so many seconds each."""
    probation, stamp = Probation(to_stamp(1.0)), 0
    for life in lives:
        for _ in range(round(30 * life)):
            probation = probation.after(stamp := stamp + FRAME, Misfit())
        probation = probation.failed(stamp)
    failed = stamp
    while probation.owed:
        probation = probation.after(stamp := stamp + FRAME, Misfit())
    return (stamp - failed) / 1e9


@pytest.mark.parametrize(
    ("lives", "least", "most"),
    [
        ([30], 0, 0),
        ([30, 4], 0.5, 0.6),
        ([30, *[0] * 50], 1, 1.1),
        ([3, 4], 8, 9),
        ([3, 4, 70], 0, 0),
    ],
    ids=["a mishap", "a fault and its end", "a long fault", "relapses", "forgiven"],
)
def test_probation_grows_with_the_record(lives, least, most):
    assert least <= silence_after(lives) <= most


def posterior(difference, anchor_sigma):
    """Two mounts whose difference is measured; the output is the anchor's."""
    blocks = Block("uav", "camera"), Block("uav", "anchor")
    prior = State.independent(
        {blocks[0]: (np.zeros(1), 1.0), blocks[1]: (np.zeros(1), anchor_sigma)}
    )
    H = np.array([[1.0, -1.0]])
    covariance = np.linalg.inv(np.linalg.inv(prior.covariance) + H.T @ H / 1e-4)
    return prior.plus(covariance @ H[0] * difference / 1e-4, covariance), prior


def anchor_of(state):
    turn, variance = 0.01 * state.mean[1], 1e-4 * state.covariance[1, 1]
    return Estimate(0, exp_rotation(np.array([turn, 0, 0])), variance * np.eye(3))


@pytest.mark.parametrize(
    ("difference", "anchor_sigma", "misleads"),
    [(3.0, 1.0, False), (10.0, 1.0, True), (10.0, 0.1, False)],
    ids=["within the priors", "shared between them", "held by a surer prior"],
)
def test_a_prior_misleads_if_it_is_contradicted_and_matters(difference, anchor_sigma, misleads):
    found = misleading_prior(*posterior(difference, anchor_sigma), anchor_of)
    assert (found is not None) == misleads
