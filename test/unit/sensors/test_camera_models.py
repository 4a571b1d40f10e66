import numpy as np
import pytest

from relnav.formation.optics import LinearFit, Optics, Pinhole, WideField
from relnav.sensors.camera_models import camera_model

LINEAR = LinearFit(elevation=(0.01, 1e-5, 7e-4), azimuth=(-0.02, 7e-4, -2e-5))
OPTICS = {
    "ideal": Optics(Pinhole((1380, 1400))),
    "plumb_bob": Optics(Pinhole((700, 705), (500, 390), (-0.25, 0.08, 0.001, -0.002, 0))),
    "rational": Optics(
        Pinhole((700, 700), None, (0.3, -0.1, 0, 0, 0.01, 0.5, -0.05, 0), "rational_polynomial")
    ),
    "equidistant": Optics(Pinhole((500, 500), None, (0.02, -0.01, 0.003, 0), "equidistant")),
    "wide_field": Optics(wide_field=WideField((400, 400), growth=0.0)),
    "linear": Optics(linear=LINEAR),
}
PIXELS = np.array([[511.5, 383.5], [20, 30], [1000, 740], [300, 700]])


@pytest.mark.parametrize("name", OPTICS)
def test_a_pixels_ray_projects_back_onto_it(name):
    model = camera_model(OPTICS[name])
    directions, _ = model.rays(PIXELS)
    assert np.linalg.norm(directions, axis=1) == pytest.approx(1.0)
    assert model.image(3.0 * directions) == pytest.approx(PIXELS, abs=1e-3)
    assert directions[2, 1] > 0 and directions[2, 2] > 0  # right and down


@pytest.mark.parametrize("name", OPTICS)
def test_the_covariance_is_that_of_noisy_pixels(name):
    model = camera_model(OPTICS[name])
    noisy = np.random.default_rng(1).normal(PIXELS[2], 0.5, (4000, 2))
    stated = model.rays(PIXELS[2:3])[1][0]
    assert np.cov(model.directions(noisy).T) == pytest.approx(stated, abs=0.08 * stated.max())


def test_radial_distortion_follows_opencvs_formula():
    model = camera_model(Optics(Pinhole((700, 600), (500, 400), (-0.2, 0, 0, 0))))
    shrink = 1 - 0.2 * (0.3**2 + 0.4**2)
    expected = [500 + 700 * 0.3 * shrink, 400 - 600 * 0.4 * shrink]
    assert model.project(np.array([[2.0, 0.6, -0.8]]))[0] == pytest.approx(expected)


def test_the_linear_model_is_the_papers_about_the_middle_of_the_image():
    theta, phi = 0.01 + 1e-5 * 100 + 7e-4 * -50, -0.02 + 7e-4 * 100 - 2e-5 * -50
    expected = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)]
    found = camera_model(OPTICS["linear"]).directions(np.array([[611.5, 333.5]]))
    assert found[0] == pytest.approx(expected)


def test_uncertain_calibration_widens_the_covariance():
    sure = camera_model(OPTICS["ideal"]).rays(PIXELS)[1]
    unsure = camera_model(Optics(Pinhole((1380, 1400)), direction_sigma=0.01)).rays(PIXELS)[1]
    assert np.linalg.eigvalsh(unsure - sure)[1] == pytest.approx([0, 1e-4, 1e-4], abs=1e-12)


def test_points_behind_or_far_aside_are_not_folded_into_the_image():
    model = camera_model(Optics(Pinhole((1380, 1380), None, (-0.2, 0, 0, 0))))
    assert np.isnan(model.image(np.array([[-1.0, 0, 0], [1.0, 2.2, 0], [0.0, 0, 0]]))).all()
