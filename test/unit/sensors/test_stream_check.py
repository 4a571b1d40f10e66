"""Faults of one stream, on made-up signals whose true readings and times are known."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.records import ImuSample, PoseSample, Sighting, SightingFrame, to_stamp
from relnav.sensors.stream_check import Fault, StreamCheck, sound_records, stream_faults

RATE = 200


def samples(seconds=8.0, vehicle="a", noise=0.02, sway=1.0, seed=0):
    times = 100 + np.arange(0, seconds, 1 / RATE)
    rng, waves = np.random.default_rng(seed), np.sin(np.outer(times, [1.1, 1.7, 2.3, 0.9, 1.3, 2]))
    values = sway * waves + [0, 0, 0, 0, 0, -9.8] + noise * rng.normal(size=waves.shape)
    return [
        ImuSample(vehicle, to_stamp(t), v[:3], v[3:]) for t, v in zip(times, values, strict=True)
    ]


def during(record, begin=3.0, end=5.0):
    return to_stamp(100 + begin) <= record.stamp < to_stamp(100 + end)


def faults_of(records):
    return {each.fault: each.count for each in stream_faults(records)}


def checked(records):
    events, restarts = [], []
    check = StreamCheck(0.5, events.append, lambda: restarts.append(1))
    passed = [each for record in records for each in check.admit(record)] + check.flush()
    return passed, [(event.reason, event.subject) for event in events], len(restarts)


def rounded(sample, step):
    return replace(
        sample, rate=(sample.rate / step).round() * step, force=(sample.force / step).round() * step
    )


@pytest.mark.parametrize(
    "sound",
    [
        samples(),
        samples(sway=0.0),
        [rounded(s, 0.03) for s in samples(60.0, sway=0.0)],
        [rounded(s, 0.002) for s in samples(60.0)],
        [replace(s, stamp=s.stamp + k * 1_250_000) for s in samples() for k in range(4)],
        [replace(s, rate=s.rate.clip(-0.5, 0.0)) for s in samples(noise=0.0)],
    ],
    ids=["moving", "at rest", "coarse at rest", "quantised", "polled too fast", "ideal"],
)
def test_a_sound_imu_passes_untouched(sound):
    assert checked(sound) == (sound, [], 0)


@pytest.mark.parametrize(
    ("spoil", "fault", "noticed_within"),
    [
        (lambda s, held: replace(s, rate=held.rate, force=held.force), Fault.FROZEN, 0.1),
        (lambda s, _: replace(s, rate=np.zeros(3), force=np.zeros(3)), Fault.ZERO_FILLED, 0.0),
        (lambda s, _: replace(s, force=np.zeros(3)), Fault.ZERO_FILLED, 0.0),
    ],
)
def test_dead_readings_are_dropped_for_as_long_as_they_last(spoil, fault, noticed_within):
    sound = samples()
    held = next(filter(during, sound))
    records = [spoil(s, held) if during(s) else s for s in sound]
    passed = list(sound_records(records))
    assert not [s for s in passed if during(s, 3.0 + noticed_within)]
    assert [s for s in passed if not during(s)] == [s for s in sound if not during(s)]
    assert faults_of(records).keys() == {fault}


def test_a_stuck_axis_alone_is_marked_as_doubtful():
    records = [replace(s, rate=[s.rate[0], 0.3, s.rate[2]]) if during(s) else s for s in samples()]
    for sample in sound_records(records):
        if during(sample, 3.1):
            assert np.flatnonzero(sample.doubt).tolist() == [1]
        elif not during(sample):
            assert sample.doubt is None


@pytest.mark.parametrize(("noise", "rail"), [(0.02, 0.6), (0.5, 1.2)], ids=["turn", "vibration"])
def test_clipped_readings_carry_a_doubt_that_covers_their_error(noise, rail):
    true = samples(noise=noise)
    records = [replace(s, rate=s.rate.clip(-rail, rail)) for s in true]
    passed = list(sound_records(records))[2 * RATE :]
    errors = np.abs([t.rate - s.rate for t, s in zip(true[2 * RATE :], passed, strict=True)])
    doubts = np.array([np.zeros(3) if s.doubt is None else s.doubt[:3] for s in passed])
    assert ((doubts > 0) == (errors > 0)).mean() > 0.99
    assert np.mean(errors[doubts > 0] ** 2 / doubts[doubts > 0] ** 2) < 1
    assert max(faults_of(records).items(), key=lambda item: item[1])[0] is Fault.CLIPPED


@pytest.mark.parametrize("factor", [1 / 9.81, 9.81])
def test_a_force_that_is_not_gravitys_is_taken_out_and_the_rate_kept(factor):
    records = [replace(s, force=factor * s.force) if during(s) else s for s in samples()]
    passed = list(sound_records(records))
    assert len(passed) == len(records)
    assert [s.force is None for s in passed] == [during(s, 3.495) for s in passed]
    assert not stream_faults(records, weightless=["a"])


@pytest.mark.parametrize("burst", [0.01, 0.016, 0.06])
@pytest.mark.parametrize("loss", [0.0, 0.02])
def test_bunched_stamps_are_put_back_where_the_samples_were_taken(burst, loss):
    rng = np.random.default_rng(0)
    true = [s for s in samples() if rng.random() >= loss]
    arrivals = [-(-s.stamp // to_stamp(burst)) * to_stamp(burst) for s in true]
    stamps = [at + 50_000 * (n - arrivals.index(at)) for n, at in enumerate(arrivals)]
    records = [replace(s, stamp=stamp) for s, stamp in zip(true, stamps, strict=True)]
    repaired = np.array([s.stamp for s in sound_records(records)])
    before, after = ((np.array(s) - [t.stamp for t in true])[RATE:] for s in (stamps, repaired))
    assert (np.diff(repaired) > 0).all()
    assert np.std(after) < (0.8 if loss else 0.4) * np.std(before)
    assert abs(np.mean(after)) < to_stamp(0.003)
    assert faults_of(records).keys() == {Fault.BUNCHED}


def pair_of_vehicles(frames_per_second=25):
    ray = Sighting("a", (1, 0, 0), 1e-6 * np.eye(3))
    times = 100.001 + np.arange(0, 8, 1 / frames_per_second)
    frames = [SightingFrame("b", to_stamp(t), (ray,)) for t in times]
    return sorted(samples() + samples(vehicle="b", seed=1) + frames, key=lambda r: r.stamp)


def stepped(records, size, vehicles="b", end=99.0):
    return [
        replace(r, stamp=r.stamp + to_stamp(size))
        if r.vehicle in vehicles and during(r, 3.0, end)
        else r
        for r in records
    ]


def stamps_by_stream(records):
    streams = {(r.vehicle, type(r)) for r in records}
    return {key: [r.stamp for r in records if (r.vehicle, type(r)) == key] for key in streams}


@pytest.mark.parametrize("size", [-0.15, -0.301, -4.0, -3600.0])
@pytest.mark.parametrize("end", [5.0, 99.0], ids=["put right", "for good"])
@pytest.mark.parametrize("frames_per_second", [25, 2])
def test_one_vehicles_clock_stepping_back_is_named_and_undone(size, end, frames_per_second):
    true = pair_of_vehicles(frames_per_second)
    passed, events, restarts = checked(stepped(true, size, end=end))
    for stream, stamps in stamps_by_stream(true).items():
        found = stamps_by_stream(passed)[stream]
        # A sparse camera's frame can come before the IMU has shown the step.
        spoilt = 1 if stream[1] is SightingFrame and frames_per_second == 2 else 0
        assert sum(np.abs(np.subtract(found, stamp)).min() > 1000 for stamp in stamps) <= spoilt
    assert ("repaired: a step of the clock", "b imu") in events
    assert not restarts


@pytest.mark.parametrize("size", [-0.3, -4.0])
def test_all_clocks_stepping_back_restart_it_rather_than_interleave(size):
    records = stepped(pair_of_vehicles(), size, "ab")
    passed, events, restarts = checked(records)
    assert (restarts, len(passed)) == (1, len(records))
    assert events == [("restarted: time jumped back", "")]


@pytest.mark.parametrize("size", [0.25, 2.0])
def test_a_step_forward_is_not_kept_up_once_the_clock_is_put_right(size):
    true = pair_of_vehicles()
    passed, _, _ = checked(stepped(true, size, end=5.0))
    late = [r for r in true if during(r, 5.5, 99.0)]
    assert stamps_by_stream(passed[-len(late) :]) == stamps_by_stream(late)


def test_records_that_are_sent_again_are_no_step():
    true = pair_of_vehicles()
    at = next(n for n, r in enumerate(true) if during(r))
    again = [r for r in true if r.vehicle == "b" and during(r, 2.7, 3.0)]
    passed, events, restarts = checked(true[:at] + again + true[at:])
    assert {r.stamp for r in passed} == {r.stamp for r in true}
    assert (events, restarts) == ([], 0)


def test_a_stamp_outside_the_callers_window_is_dropped():
    events = []
    check = StreamCheck(0.5, events.append, lambda: None)
    check.stamps.window = to_stamp(99), to_stamp(101)
    inside, outside = (PoseSample("a", to_stamp(t), np.zeros(3)) for t in (100, 7))
    assert (check.admit(outside), check.admit(inside)) == ([], [inside])
    assert [event.reason for event in events] == [Fault.FOREIGN.value]
