"""The ordering of late data, with a model that records what it was given."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from relnav.estimators._timeline import Timeline
from relnav.estimators._track import Track, preintegrate

MS = 1_000_000
NO_BIASES = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


class Diary:
    """A state is all the steps so far, each with what the second track read at its time."""

    def __init__(self, offset=0):
        self.tracks, self.offset, self.steps = [Track(1), Track(1)], offset, 0
        self.timeline = Timeline(self, (), self.tracks, max_age=500 * MS, max_gap=200 * MS)

    def offsets(self, state):
        return 0, self.offset

    def step(self, state, stamp, item):
        self.steps += 1
        stamps, rows = self.tracks[1].arrays()
        reading = np.interp(stamp + self.offset, stamps, rows[:, 0]) if len(rows) else None
        return (*state, (stamp, item, reading))

    def feed(self, data, live=False):
        final = []
        for lane, stamp, is_item in data:
            if is_item:
                self.timeline.add_item(lane, stamp, (lane, stamp), 0)
            else:
                self.timeline.add_sample(lane, stamp, [np.sin(stamp / MS)])
            final += self.timeline.take_final()
            if live:
                self.timeline.live()
        return final


def data(delay=0, jitter=0):
    periods = {(0, False): 10, (1, False): 7, (0, True): 50, (1, True): 130}
    rows = [(n, t * MS, item) for (n, item), p in periods.items() for t in range(p, 3000, p)]
    rng = np.random.default_rng(0)
    return sorted(rows, key=lambda row: row[1] + row[0] * (delay + jitter * rng.random()) * MS)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("offset", [0, 40 * MS, -40 * MS])
def test_final_steps_do_not_depend_on_the_order_of_arrival(live, offset):
    ordered, shuffled = Diary(offset), Diary(offset)
    expected = ordered.feed(data()) + ordered.timeline.flush()
    assert shuffled.feed(data(200, 250), live) + shuffled.timeline.flush() == expected
    items = [(stamp, item) for stamp, item, _ in expected[-1] if item]
    assert len(items) == 59 + 23
    assert [stamp for stamp, _ in items] == sorted(at - n * offset for _, (n, at) in items)


def test_the_live_state_keeps_up_with_the_prompt_lane_at_a_bounded_cost():
    diary = Diary()
    diary.feed([row for row in data(200, 200) if row[1] + row[0] * 400 * MS <= 2000 * MS], True)
    now, state = diary.timeline.live()
    assert now == state[-1][0] == 2000 * MS
    assert diary.steps < 5 * len(state)


def test_a_repeated_item_is_refused_but_another_at_its_stamp_is_not():
    timeline = Diary().timeline
    assert [timeline.add_item(0, 5, "x", identity) for identity in (1, 2, 1)] == [True, True, False]


def test_of_two_samples_with_one_stamp_the_same_stays_in_either_order():
    first, second = Track(1), Track(1)
    assert [first.insert(5, [value])[1] for value in (1.5, 2.5)] == [True, False]
    for value in (2.5, 1.5):
        second.insert(5, [value])
    assert first.arrays()[1].tolist() == second.arrays()[1].tolist()


def imu(t):
    return np.stack([np.sin(3 * t), np.cos(2 * t), t, 2 * np.cos(5 * t), t**2, t - 9.8], axis=-1)


@pytest.mark.kernels
def test_preintegration_matches_a_differential_equation_solver():
    def slope(t, y):
        rate, force = np.split(imu(t), 2)
        spin = 0.5 * np.append(y[3] * rate + np.cross(y[:3], rate), -y[:3] @ rate)
        return np.concatenate([spin, Rotation.from_quat(y[:4]).apply(force), y[4:7]])

    stamps = np.arange(0, 1000 * MS, 2 * MS)
    true = solve_ivp(slope, (0.1013, 0.9007), np.eye(10)[3], rtol=1e-10, atol=1e-12).y[:, -1]
    result = preintegrate(stamps, imu(stamps / 1e9), 101_300_000, 900_700_000, NO_BIASES, 50 * MS)
    np.testing.assert_allclose(np.concatenate(result[:3]), true, atol=3e-5)
    assert result[3:] == (0.0, 0.0, 0)


@pytest.mark.parametrize("lost", [1, 20, None], ids=["one lost", "many lost", "held"])
@pytest.mark.parametrize("smooth", [True, False], ids=["smooth", "vibrating"])
def test_the_variance_given_for_missing_samples_is_of_the_size_of_their_error(lost, smooth):
    rng, stamps = np.random.default_rng(1), np.arange(500) * 5 * MS
    kept = np.r_[:450, 450 + lost : 500] if lost else np.r_[:450]
    squares = variances = 0.0
    for _ in range(20):
        rows = np.zeros((500, 6))
        wave = np.sin(stamps[:, None] * 6e-9 + rng.uniform(0, 6.3, 3))
        rows[:, 3:] = wave if smooth else rng.normal(size=(500, 3))
        span = 445 * 5 * MS, 480 * 5 * MS, NO_BIASES, 500 * MS
        guessed, whole = (
            preintegrate(stamps[kept], rows[kept], *span),
            preintegrate(stamps, rows, *span),
        )
        squares += np.mean(np.subtract(guessed[1], whole[1]) ** 2)
        variances += guessed[4]
    assert 0.3 < squares / variances < 2.0
