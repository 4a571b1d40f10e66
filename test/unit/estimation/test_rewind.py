"""The ordering of late data, with a model that records what it was given."""

import numpy as np
import pytest

from relnav.estimation.rewind import Rewinder
from relnav.estimation.samples import Samples

MS = 1_000_000


class Diary:
    """A state is all the steps so far, each with what the second track read at its time."""

    def __init__(self, offset=0, peeks=0, asks_for=0):
        """It reads `peeks` ns past each step, and `asks_for` so many."""
        self.peeks, self.asks_for = peeks, asks_for
        self.tracks, self.offset, self.steps = [Samples(1), Samples(1)], offset, 0
        self.rewinder = Rewinder(self, (), self.tracks, max_age=500 * MS, max_gap=200 * MS)

    def offsets(self, state):
        return 0, self.offset

    def lookahead(self, state):
        return self.asks_for

    def step(self, state, stamp, item):
        self.steps += 1
        stamps, rows = self.tracks[1].arrays()
        reading = (
            np.interp(stamp + self.offset + self.peeks, stamps, rows[:, 0]) if len(rows) else None
        )
        return (*state, (stamp, item, reading))

    def feed(self, data, live=False):
        final = []
        for lane, stamp, is_item in data:
            if is_item:
                self.rewinder.add_item(lane, stamp, (lane, stamp), 0)
            else:
                self.rewinder.add_sample(lane, stamp, [np.sin(stamp / MS)])
            final += self.rewinder.take_final()
            if live:
                self.rewinder.live()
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
    expected = ordered.feed(data()) + ordered.rewinder.flush()
    assert shuffled.feed(data(200, 250), live) + shuffled.rewinder.flush() == expected
    items = [(stamp, item) for stamp, item, _ in expected[-1] if item]
    assert len(items) == 59 + 23
    assert [stamp for stamp, _ in items] == sorted(at - n * offset for _, (n, at) in items)


@pytest.mark.parametrize("asks_for", [0, 80 * MS])
def test_a_step_sees_the_samples_that_it_waited_for_and_no_others(asks_for):
    ordered, shuffled = (Diary(peeks=80 * MS, asks_for=asks_for) for _ in range(2))
    expected = ordered.feed(data())[-1]
    assert shuffled.feed(data(200, 250), live=True)[-1][:50] == expected[:50]
    stamps = np.arange(7, 3000, 7)
    true = [np.interp(stamp / MS + 80, stamps, np.sin(stamps)) for stamp, *_ in expected]
    assert np.allclose([reading for *_, reading in expected], true) == bool(asks_for)


def test_the_live_state_keeps_up_with_the_prompt_lane_at_a_bounded_cost():
    diary = Diary()
    diary.feed([row for row in data(200, 200) if row[1] + row[0] * 400 * MS <= 2000 * MS], True)
    now, state = diary.rewinder.live()
    assert now == state[-1][0] == 2000 * MS
    assert diary.steps < 5 * len(state)


def test_a_repeated_item_is_refused_but_another_at_its_stamp_is_not():
    rewinder = Diary().rewinder
    assert [rewinder.add_item(0, 5, "x", identity) for identity in (1, 2, 1)] == [True, True, False]


def test_of_two_samples_with_one_stamp_the_same_stays_in_either_order():
    first, second = Samples(1), Samples(1)
    assert [first.insert(5, [value])[1] for value in (1.5, 2.5)] == [True, False]
    for value in (2.5, 1.5):
        second.insert(5, [value])
    assert first.arrays()[1].tolist() == second.arrays()[1].tolist()
