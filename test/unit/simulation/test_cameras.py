from dataclasses import replace

import numpy as np
import pytest

from relnav.records import BlobFrame, SightingFrame
from relnav.simulation import CameraBehaviour, Flight, load_scenario


def flight(duration=20.0, **cameras):
    scenario = load_scenario("pixart")
    own = replace(scenario.behaviours["uav1"], cameras=CameraBehaviour(**cameras))
    behaviours = scenario.behaviours | {"uav1": own}
    return Flight(replace(scenario, duration=duration, behaviours=behaviours))


def true_pixel(flown, stamp, led):
    mount = flown.formation.vehicles["uav1"].cameras["front"].mount
    in_b = flown.relative_pose("uav1", "uav2", stamp).apply(flown.formation.beacons("uav2")[led])
    x, y, z = mount.rotation.T @ (in_b - mount.position)
    return np.array([511.5 + 1380 * y / x, 383.5 + 1380 * z / x])


def test_blobs_are_whole_pixels_with_the_stated_noise_and_only_within_the_field():
    flown, errors = flight(), []
    exposures = list(flown.exposures("uav1", "front"))
    for exposure in exposures[::4]:
        stamp, pixels = exposure.frame.stamp, exposure.frame.pixels
        assert np.array_equal(pixels, pixels.round())
        for led in flown.formation.beacons("uav2"):
            truth = true_pixel(flown, stamp, led)
            assert (led in exposure.in_view) == all(abs(truth - [511.5, 383.5]) <= [512, 384])
            if (led,) in exposure.sources:
                errors.append(pixels[exposure.sources.index((led,))] - truth)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.5, rel=0.1)
    assert len({e.sources for e in exposures if len(e.sources) == 4}) == 24


def test_a_reflection_can_push_an_led_out_of_the_four_slots():
    exposures = [e for e in flight(reflections=0.2).exposures("uav1") if len(e.in_view) == 4]
    assert max(len(e.frame.pixels) for e in exposures) == 4
    assert np.mean([() in e.sources for e in exposures]) == pytest.approx(0.2 * 4 / 5, abs=0.04)


def test_hidden_leds_make_no_blobs():
    flown = flight(4.0, hidden={"base/a": ((1.0, 2.0),), "uav2": ((0.0, 9.0),)})
    seen = [
        ((e.frame.stamp - flown.start) // 10**9, led)
        for e in flown.exposures("uav1")
        for led in sum(e.sources, ())
    ]
    assert {(1, "base/b"), (2, "base/a")} <= set(seen)
    assert (1, "base/a") not in seen
    assert all(led.startswith("base") for _, led in seen)


def test_leds_close_together_make_one_blob():
    exposures = flight(2.0, merge_distance=2000.0).exposures("uav1", "down")
    assert {len(s) for e in exposures if len(e.in_view) == 4 for s in e.sources} == {2}


def test_polling_a_camera_shows_the_same_scene():
    flown = flight()
    exposure = next(e for e in flown.exposures("uav1", "front") if len(e.sources) == 4)
    polled = flown.pixels("uav1", "front", exposure.frame.stamp)
    assert np.sort(polled, axis=0) == pytest.approx(np.sort(exposure.frame.pixels, axis=0), abs=3)


def test_a_vehicle_with_cameras_gives_blobs_in_place_of_sightings_and_the_same_each_time():
    first, second = (list(flight(1.0, reflections=0.5).records()) for _ in range(2))
    assert not any(isinstance(record, SightingFrame) for record in first)
    blobs = [
        [r.pixels.tolist() for r in run if isinstance(r, BlobFrame)] for run in (first, second)
    ]
    assert len(blobs[0]) == 2 * 3 * 30
    assert blobs[0] == blobs[1]
