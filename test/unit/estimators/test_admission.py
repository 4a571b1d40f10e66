import numpy as np
import pytest

from relnav.estimators import Estimator
from relnav.records import ImuSample, PoseSample, Sighting, SightingFrame, to_stamp


class Recorder(Estimator):
    kind = "recorder"

    def __init__(self):
        kinds = (ImuSample, SightingFrame, PoseSample)
        super().__init__(None, "a", [(name, kind) for name in "ab" for kind in kinds], 0.5)
        self.records = []

    def latest(self):
        return None

    def _add(self, record):
        self.records.append(record)
        return []

    def _flush(self):
        return []

    def _reset(self):
        self.records = []


def imu(time, vehicle="a", rate=(0, 0, 0), force=(0, 0, -9.8)):
    return ImuSample(vehicle, to_stamp(time), rate, force)


def run(records):
    estimator = Recorder()
    for record in records:
        estimator.add(record)
    estimator.flush()
    return estimator


STEADY = [imu(100 + n / 100) for n in range(200)]


@pytest.mark.parametrize(
    "bad",
    [
        imu(101, rate=(np.nan, 0, 0)),
        imu(101, rate=(1e300, 1e300, 0)),
        imu(101, force=(0, np.inf, 0)),
        imu(101, rate=(0, 20, 0)),
        imu(101, force=(500, 0, 0)),
        PoseSample("a", to_stamp(101), (0, np.nan, 0)),
        imu(0),
        imu(-5),
        imu(101.15),
        imu(101.4),
        imu(102.5),
        imu(2e9),
        imu(1e30),
    ],
)
def test_one_wrong_value_or_stamp_is_dropped_and_counted(bad):
    estimator = run([*STEADY[:100], bad, *STEADY[100:]])
    assert estimator.records == STEADY
    assert estimator.counts.total() == 1


@pytest.mark.parametrize(
    "bad",
    [
        Sighting("x", (0, 0, 0), np.eye(3)),
        Sighting("x", (np.nan, 0, 1), np.eye(3)),
        Sighting("x", (0, 0, 1), np.zeros((3, 3))),
        Sighting("x", (0, 0, 1), -np.eye(3)),
        Sighting("x", (0, 0, 1), np.diag([1, -0.5, 1])),
        Sighting("x", (0, 0, 1), np.eye(3), (1e5, 0, 0)),
    ],
)
@pytest.mark.kernels
def test_a_wrong_sighting_costs_only_itself(bad):
    estimator = run([SightingFrame("a", 5, (bad, Sighting("y", (0, 3, 0), np.eye(3))))])
    (kept,) = estimator.records[0].sightings
    assert (kept.target, list(kept.direction)) == ("y", [0, 1, 0])
    assert estimator.counts == {("dropped: impossible value", "a sees x"): 1}


def test_sparse_data_is_not_mistaken_for_wrong_stamps():
    sparse = [imu(time) for time in (1, 30, 30.1, 500, 9000)]
    assert run(sparse).records == sparse


@pytest.mark.parametrize("gap", [0.3, 5.0])
def test_a_gap_in_a_steady_stream_costs_no_record(gap):
    resumed = [*STEADY, *(imu(102 + gap + n / 100) for n in range(40)), imu(110)]
    assert run(resumed).records == resumed


def test_a_backdated_input_is_named_with_its_age():
    estimator = run(r for s in STEADY for r in (s, imu(s.stamp / 1e9 - 0.8, "b")))
    assert estimator.records == STEADY
    assert estimator.counts == {("dropped: too late", "b imu"): 200}
    assert estimator.late_ages == {"b imu": pytest.approx(0.8)}


@pytest.mark.parametrize("before", [STEADY, [imu(2e9)], [*STEADY[:5], imu(500), imu(500.01)]])
def test_time_that_jumps_back_for_good_restarts_with_nothing_lost(before):
    estimator = run([*before, *STEADY])
    assert estimator.records == STEADY
    assert estimator.counts == {("restarted: time jumped back", ""): 1}


def test_a_real_leap_costs_one_sample_and_hard_flying_none():
    leap = [*STEADY[:100], *(imu(101 + n / 100, rate=(20, 0, 0)) for n in range(5))]
    assert run(leap).records == leap[:100] + leap[101:]
    rng = np.random.default_rng(0)
    flips = [
        imu(
            100 + n / 100, "a", 10 * np.sin(n / 10) + rng.uniform(-1, 1, 3), rng.uniform(-40, 40, 3)
        )
        for n in range(200)
    ]
    assert run(flips).records == flips
