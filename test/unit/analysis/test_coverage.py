"""Each estimator's coverage is taken over its own span, whatever other clocks the log has."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.analysis import replay
from relnav.logs import open_log, write_log
from relnav.records import ImuSample, PoseSample, to_stamp

UNIX = to_stamp(1_790_000_000)


def test_an_imu_stamped_from_boot_costs_only_the_estimators_that_need_it(short_flight, tmp_path):
    flight = short_flight("pair", 4.0)
    records = list(flight.records())
    start = records[0].stamp

    def restamped(record):
        is_from_boot = isinstance(record, ImuSample) and record.vehicle == "uav2"
        return replace(
            record, stamp=record.stamp - start + (to_stamp(50) if is_from_boot else UNIX)
        )

    write_log(tmp_path / "log", flight.formation, map(restamped, records))
    summary = replay(open_log(tmp_path / "log"), diagnose=False)
    coverage = {result.label: result.coverage for result in summary.estimators}
    assert coverage["attitude uav1__uav2"] > 0.9 and coverage["request uav1"] > 0.9
    assert coverage["ekf uav1__uav2"] == 0
    assert summary.first_stamp == UNIX
    assert summary.seconds(summary.last_stamp) == pytest.approx(4.0, abs=0.05)


@pytest.mark.parametrize(
    ("vehicle", "times", "seconds"),
    [
        ("uav1", (10, 40), 30),  # its own IMU, on another clock
        ("uav2", (100, 160), 30),  # another vehicle, which flew for longer
        ("uav1", (100, 160), 60),  # its own IMU, which went on while the estimator was silent
    ],
)
def test_only_its_own_vehicles_streams_on_its_clock_count(planted_flight, vehicle, times, seconds):
    assessment, _ = planted_flight(np.arange(0, 30, 0.05))
    for time in np.linspace(*times, 200):
        assessment.add(ImuSample(vehicle, to_stamp(time), np.zeros(3)))
    (result,) = assessment.conclude().estimators
    assert (result.first_stamp, result.last_stamp) == (to_stamp(100), to_stamp(100 + seconds))
    assert result.coverage == pytest.approx(30 / seconds, abs=0.01)


def test_a_clock_that_was_set_in_flight_does_not_stretch_the_span(planted_flight):
    assessment, _ = planted_flight(np.arange(0, 30, 0.05))
    for time in np.arange(0, 10, 0.05):
        assessment.add(PoseSample("uav1", to_stamp(time) + UNIX, np.zeros(3), np.eye(3)))
    assert assessment.conclude().estimators[0].coverage == 1.0
