"""Ranges in a simulated pair's filter."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import compare
from relnav.estimators.ekf import EkfEstimator
from relnav.records import RangeSample
from relnav.simulation import Flight, load_scenario

CHAIN = load_scenario("chain")


def fly(seed, duration=10.0, apart=3.0, leds=None, **ranges):
    vehicles = {name: CHAIN.formation.vehicles[name] for name in ("uav1", "uav2")}
    for name, own in vehicles.items() if leds else ():
        vehicles[name] = replace(own, beacons={led: own.beacons[led] for led in leds})
    formation = replace(CHAIN.formation, vehicles=vehicles, pairs=CHAIN.formation.pairs[:1])
    behaviours = {
        name: replace(
            does := CHAIN.behaviours[name],
            motion=replace(does.motion, station=np.array([x, 0.0, -1.5])),
            imu=replace(does.imu, rate=80),
            sightings=replace(does.sightings, rate=20, targets=tuple(formation.beacons(other))),
            ranges=None if x else replace(does.ranges, peers=None, rate=20, **ranges),
        )
        for name, other, x in (("uav1", "uav2", 0.0), ("uav2", "uav1", apart))
    }
    flight = Flight(
        replace(CHAIN, formation=formation, behaviours=behaviours, seed=seed, duration=duration)
    )
    return flight, list(flight.records())


def run(flight, records):
    estimator = EkfEstimator(flight.formation, flight.formation.pairs[0])
    rows = [row for record in records for row in estimator.add(record)] + estimator.flush()
    return estimator, rows


def scores(flights, change=lambda record: record):
    """The RMS error of the position, and the mean of (error / sigma) squared."""
    errors, squares = [], []
    for flight, records in flights:
        _, rows = run(flight, list(filter(None, map(change, records))))
        assert rows[0].stamp < flight.start + 3e9
        assert len(rows) > 0.6 * 40 * flight.scenario.duration
        found = compare(rows, records, "uav1", "uav2").after(2.0)
        both = np.hstack([found.position_errors, found.rotation_errors])
        errors.append(np.nanmean(both[:, :3] ** 2))
        squares.append(np.nanmean(both**2 / np.diagonal(found.covariances, axis1=1, axis2=2)))
    return np.sqrt(3 * np.mean(errors)), np.mean(squares)


def without_ranges(record):
    return None if isinstance(record, RangeSample) else record


def test_far_apart_they_help_though_a_fifth_come_by_a_long_path():
    flights = [fly(seed, apart=25.0, reflections=0.2) for seed in range(3)]
    (rms, ratio), (alone, _) = scores(flights), scores(flights, without_ranges)
    assert rms < 0.7 * alone
    assert 0.3 < ratio < 2.5
    counts = run(*flights[0])[0].counts
    assert 15 < counts["rejected: a long path", "uav1 ranges uav2/tail"] < 50


def test_one_led_on_each_vehicle_is_enough_with_a_range_and_not_without():
    flights = [fly(seed, leds=["mast"]) for seed in range(4)]
    rms, ratio = scores(flights)
    assert rms < 0.15
    assert 0.3 < ratio < 2.5
    assert not run(flights[0][0], filter(without_ranges, flights[0][1]))[1]


def test_each_antennas_bias_is_learnt_as_far_as_ranges_show_it():
    flight, records = fly(2, 15.0)
    rigs, built = run(flight, records)[0].learnt_rigs(), flight.rig_errors
    left, right = (
        rigs["uav1"].parts[f"antenna {name} bias"].error[0] for name in ("left", "right")
    )
    tail = rigs["uav2"].parts["antenna tail bias"].error[0]
    for name, found in (("left", left), ("right", right)):
        true = built["uav1"].range_biases[name] + built["uav2"].range_biases["tail"]
        assert found + tail == pytest.approx(true, abs=0.02)


def test_a_radio_five_times_noisier_than_it_states_is_measured():
    def understated(record):
        return (
            replace(record, sigma=record.sigma / 5) if isinstance(record, RangeSample) else record
        )

    flights = [fly(seed, apart=25.0) for seed in range(2)]
    rms, ratio = scores(flights, understated)
    assert rms < 1.5 * scores(flights)[0]
    assert ratio < 2.5


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"distance": np.nan}, "impossible value"),
        ({"sigma": 0.0}, "impossible value"),
        ({"antenna": "nose"}, "unknown antenna"),
        ({"target": "uav2/nose"}, "unknown antenna"),
    ],
)
def test_a_bad_range_is_counted_and_costs_nothing(change, reason):
    flight, records = fly(0, 2.0)
    at = next(n for n, r in enumerate(records) if n > 300 and isinstance(r, RangeSample))
    estimator, rows = run(flight, [*records[:at], replace(records[at], **change), *records[at:]])
    assert sum(n for (why, _), n in estimator.counts.items() if why == f"dropped: {reason}") == 1
    assert np.array_equal(rows[-1].position, run(flight, records)[1][-1].position)
