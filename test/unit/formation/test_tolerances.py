import json
import re
from dataclasses import asdict, astuple
from typing import get_args

import numpy as np
import pytest

from relnav.errors import InputError
from relnav.formation import (
    Calibrations,
    Tolerances,
    apply_calibrations,
    dump_formation,
    parse_formation,
)
from relnav.formation._tolerances import _Key
from relnav.formation.cameras import NamingSettings
from relnav.formation.optics import Optics, Pinhole
from relnav.geometry import Transform

LENS = {"pinhole": {"focal": [700, 700]}}


def fleet(common=None, other=None, **own):
    """Written and read once more, as a log's copy is."""
    text = json.dumps({"version": 1, "tolerances": common, "vehicles": {"a": own, "b": other}})
    return parse_formation(dump_formation(parse_formation(text, "f.yaml")))


def test_the_defaults_are_those_of_a_hand_built_rig():
    assert astuple(fleet().tolerances_of("a")) == (
        1,
        0.005,
        0.01,
        0.03,
        1,
        0.005,
        0.001,
        0.005,
        0.05,
    )


@pytest.mark.parametrize("key", asdict(Tolerances()))
def test_each_key_sets_its_own_value_alone(key):
    assert fleet({key: 0.123}).tolerances_of("a") == Tolerances(**{key: 0.123})


def test_exact_is_all_zero_and_a_vehicle_overrides_it_key_by_key():
    formation = fleet("exact", tolerances={"imu_scale": 0.02})
    assert {k: v for k, v in asdict(formation.tolerances_of("a")).items() if v} == {
        "imu_scale": 0.02
    }
    assert not any(astuple(formation.tolerances_of("b")))
    assert not any(astuple(fleet({"imu_scale": 0.1}, tolerances="exact").tolerances_of("a")))


def test_each_source_outranks_those_before_it():
    keys = {}
    for more, expected in [
        ({"cameras": {"eye": {"optics": LENS}}}, 1.0),
        ({"common": "exact"}, 0.0),
        ({"naming": {"mount_sigma_deg": 3}}, 3.0),
        ({"cameras": {"eye": {"optics": LENS | {"direction_sigma": np.pi / 36}}}}, 5.0),
        ({"common": {"camera_mount_deg": 2}}, 2.0),
        ({"tolerances": {"camera_mount_deg": 4}}, 4.0),
    ]:
        keys |= more
        assert fleet(**keys).tolerances_of("a", "eye").camera_mount_deg == pytest.approx(expected)
    assert fleet(**keys).tolerances_of("a").camera_mount_deg == 4
    assert fleet(**keys).tolerances_of("b").camera_mount_deg == 2


def test_a_sigma_key_counts_even_when_it_states_its_own_default():
    usual = NamingSettings()
    assert (usual.mount_sigma_deg, usual.beacon_sigma) == (0.3, 0.001)
    found = fleet("exact", naming={"mount_sigma_deg": 0.3, "beacon_sigma": 0.001}).tolerances_of(
        "a"
    )
    assert (found.camera_mount_deg, found.beacon_position) == (0.3, 0.001)


def test_the_largest_beacon_sigma_holds_for_every_pattern():
    formation = fleet(naming={"beacon_sigma": 0.004}, other={"naming": {"beacon_sigma": 0.002}})
    assert [formation.tolerances_of(name).beacon_position for name in "ab"] == [0.004, 0.004]


def test_requests_position_sigma_is_that_vehicles_landmark_tolerance():
    formation = fleet(request={"position_sigma": 0.02})
    assert [formation.tolerances_of(name).landmark_position for name in "ab"] == [0.02, 0.005]


@pytest.mark.parametrize(
    ("common", "expected"),
    [(None, 0.005), ({"landmark_position": 0.05}, 0.05), ("exact", 0.001)],
)
def test_requests_position_sigma_never_lowers_the_landmark_tolerance(common, expected):
    formation = fleet(common, request={"position_sigma": 0.001})
    assert formation.tolerances_of("a").landmark_position == expected


def test_the_keys_that_a_file_may_name_are_the_fields():
    assert get_args(_Key) == tuple(asdict(Tolerances()))


def test_an_uncalibrated_pixarts_focal_length_is_less_sure_unless_stated():
    cameras = {"eye": {"pixart": {}}}
    assert fleet(cameras=cameras).tolerances_of("a", "eye").camera_scale == pytest.approx(
        0.029, abs=1e-3
    )
    assert fleet("exact", cameras=cameras).tolerances_of("a", "eye").camera_scale == 0


def test_a_linear_models_sigmas_count_as_the_error_that_they_cause_over_the_image():
    sigmas = np.array([[1e-3, 2e-6, 5e-6], [2e-3, 8e-6, 1e-6]])
    fit = {"elevation": [0, 0, 7e-4], "azimuth": [0, 7e-4, 0]}
    fit |= {"elevation_sigma": sigmas[0].tolist(), "azimuth_sigma": sigmas[1].tolist()}
    found = fleet(cameras={"eye": {"optics": {"linear": fit}}}).tolerances_of("a", "eye")
    rng = np.random.default_rng(0)
    terms = rng.uniform([1, -512, -384], [1, 512, 384], (20_000, 1, 3))
    errors = (rng.normal(0, sigmas, (20_000, 2, 3)) * terms).sum(axis=2)
    assert np.radians(found.camera_mount_deg) == pytest.approx(errors.std(), rel=0.02)
    assert 0 < found.camera_scale < 0.01


def test_a_saved_camera_calibration_brings_its_own_sigma():
    optics = Optics(Pinhole((700, 700)), direction_sigma=np.radians(0.02))
    saved = Calibrations().with_camera("a", "eye", Transform(), optics)
    formation = apply_calibrations(fleet(cameras={"eye": {}, "ear": {}}), saved)
    found = formation.tolerances_of("a", "eye")
    assert astuple(found)[:4] == pytest.approx((0.02, 0.005, 0.001, 0.03), rel=0.01)
    assert formation.tolerances_of("a", "ear") == Tolerances()
    named = apply_calibrations(fleet({"camera_mount_deg": 3}, cameras={"eye": {}}), saved)
    assert named.tolerances_of("a", "eye") == found


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"camera_mount": 1}, "did you mean 'camera_mount_deg'?"),
        ({"imu_scale": -1}, "tolerances.imu_scale: must be zero or more"),
        ("exakt", "f.yaml:1: tolerances: 'exakt' is not allowed; did you mean 'exact'?"),
    ],
)
def test_a_mistake_is_named(stated, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fleet(stated)


def test_an_unknown_camera_is_met_with_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'front'"):
        fleet(cameras={"front": {}}).tolerances_of("a", "fronl")
