import numpy as np
from numpy.testing import assert_allclose

from relnav.sensors import los_noise

DRAWS = 8000


def assert_matches_samples(covariance, samples):
    assert_allclose(np.cov(np.transpose(samples)), covariance, atol=0.05 * np.abs(covariance).max())


def test_wide_field_model_matches_sampled_focal_plane_noise():
    point, sigma = np.array([0.9, -0.6]), 1e-3
    noise = los_noise.focal_plane_covariance(point, sigma)
    assert_allclose(noise * 2.17 / sigma**2, [[1.81**2, 0.54**2], [0.54**2, 1.36**2]])
    points = np.random.default_rng(1).multivariate_normal(point, noise, DRAWS)
    samples = [los_noise.focal_plane_direction(p) for p in points]
    assert_matches_samples(los_noise.wide_field_covariance(point, sigma), samples)


def test_wide_field_and_quest_models_agree_on_the_boresight():
    quest = los_noise.quest_covariance(np.array([0, 0, 1.0]), 0.01)
    assert_allclose(quest, np.diag([1e-4, 1e-4, 0]))
    assert_allclose(los_noise.wide_field_covariance(np.zeros(2), 0.01), quest)


def test_linear_fit_model_matches_sampled_pixels_and_coefficients():
    rng = np.random.default_rng(2)
    pixel, pixel_sigma = np.array([800.0, 100.0]), np.array([2.0, 3.0])
    fit = np.array([[0.6, 3e-4, -7e-4], [-0.3, 7e-4, 4e-4]])
    fit_sigma = np.array([[1e-3, 1e-6, 2e-6], [2e-3, 2e-6, 1e-6]])
    samples = [
        los_noise.linear_fit_direction(rng.normal(pixel, pixel_sigma), rng.normal(fit, fit_sigma))
        for _ in range(DRAWS)
    ]
    covariance = los_noise.linear_fit_covariance(pixel, pixel_sigma, fit, fit_sigma)
    assert_matches_samples(covariance, samples)


def test_rank_one_update_turns_the_quest_model_into_a_multiple_of_identity():
    direction = np.array([2, -1, 2]) / 3
    updated = los_noise.rank_one_update(los_noise.quest_covariance(direction, 0.1), direction)
    assert_allclose(updated, 0.01 * np.eye(3), atol=1e-15)
