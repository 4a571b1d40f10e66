"""The noise that IMUs and cameras are found to have, against what was put in."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter
from scipy.spatial.transform import Rotation

from relnav.formation import Imu
from relnav.models.camera_noise import CameraNoise
from relnav.models.imu import ImuModel
from relnav.records import Sighting, SightingFrame, to_stamp

DENSITY = np.repeat([2e-3, 3e-2], 3)


def measured_density(rate, spoil=lambda noise: noise):
    rng, times = np.random.default_rng(0), np.arange(0, 10, 1 / rate)
    noise = spoil(rng.normal(0, DENSITY * rate**0.5, (len(times), 6)))
    imu = ImuModel("a", Imu(), to_stamp(0.5))
    for time, reading in zip(times, np.sin(3 * times)[:, None] + noise, strict=True):
        imu.samples.insert(to_stamp(time), reading.tolist())
    return np.sqrt(np.mean([imu.condition(to_stamp(t)).noise for t in range(2, 10)], axis=0))


@pytest.mark.parametrize("rate", [50, 200, 1000])
def test_an_imus_vibration_is_measured_through_its_motion_and_its_knocks(rate):
    def knocked(noise):
        noise[:: rate // 2] *= 100
        return noise

    assert np.all(abs(np.log(measured_density(rate, knocked) / DENSITY)) < np.log(1.35))


def test_it_is_measured_behind_a_flight_controllers_low_pass_filter():
    density = measured_density(1000, lambda noise: lfilter(*butter(2, 40, fs=1000), noise, axis=0))
    assert np.all(abs(np.log(density / DENSITY)) < np.log(1.35))


def test_the_stated_figure_is_a_floor():
    stated = np.repeat([Imu().gyroscope_noise_density, Imu().accelerometer_noise_density], 3)
    np.testing.assert_allclose(measured_density(200, lambda noise: 0 * noise), stated)


def film(noise, origin, times, sigma, wild=0.0, shake=0.0):
    """Four turning targets, stated to be good to 1 mrad."""
    rng = np.random.default_rng(1)
    targets = rng.normal([3, 0, 0], 0.2, (4, 3))
    for time in times:
        turn = Rotation.from_rotvec(rng.normal([0, 0.2 * np.sin(2 * time), np.sin(time)], shake))
        true = turn.apply(targets / np.linalg.norm(targets, axis=1, keepdims=True))
        errors = rng.normal(0, np.where(rng.random((4, 1)) < wild, 0.1, sigma), (4, 3))
        seen = [
            Sighting(f"led{k}", direction, 1e-6 * np.eye(3), origin)
            for k, direction in enumerate(true + np.cross(true, errors))
        ]
        noise.add(SightingFrame("a", to_stamp(time), seen))


@pytest.mark.parametrize("rate", [8, 30, 100])
def test_each_camera_is_judged_by_itself_soon_after_it_first_sees_and_through_a_blackout(rate):
    noise, good, noisy = CameraNoise(to_stamp(20.0)), (0.0, 0.0, 0.0), (0.1, 0.0, 0.0)
    film(noise, good, np.arange(0, 8, 1 / 30), 1e-3)
    film(noise, noisy, np.arange(3.1, 8, 1 / rate), 5e-3, wild=0.03)
    for time in (5.1, 14.0):
        assert noise.factors(to_stamp(time)).keys() == {noisy}
        assert 3.5 < noise.factor(noisy, to_stamp(time)) ** 0.5 < 7


@pytest.mark.parametrize("fault", [{"wild": 0.1}, {"shake": 5e-3}], ids=["wild", "shaking"])
def test_neither_wild_sightings_nor_a_shaking_vehicle_pass_for_noise(fault):
    noise = CameraNoise(to_stamp(20.0))
    film(noise, (0.0, 0.0, 0.0), np.arange(0, 12, 1 / 30), 1e-3, **fault)
    assert not any(noise.factors(to_stamp(time)) for time in (3.0, 6.0, 9.0, 12.0))
