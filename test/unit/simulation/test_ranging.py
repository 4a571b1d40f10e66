"""The simulated ranging radios, against the true poses."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.records import NANOSECONDS, RangeSample
from relnav.simulation import Behaviour, Flight, RangeBehaviour, Scenario, load_scenario

FORMATION = parse_formation("""
version: 1
vehicles:
  uav1: {range_sigma: 0.002, antennas: {left: [0, -0.3, 0], right: [0.1, 0.3, -0.1]}}
  uav2: {antennas: {nose: [0.3, 0, 0], tail: [-0.3, 0, 0]}, tolerances: {range_bias: 0.3}}
  uav3: {}
""")


def fly(as_built=False, clock_offset=0.0, **radio):
    behaviour = Behaviour(ranges=RangeBehaviour(**radio), clock_offset=clock_offset)
    return Flight(Scenario(FORMATION, 20.0, behaviours={"uav1": behaviour}, as_built=as_built))


def excesses(flight):
    """Each of uav1's ranges less the true distance and both antennas' biases."""
    found = []
    for sample in flight.ranges("uav1"):
        stamp = sample.stamp - round(flight.scenario.behaviour("uav1").clock_offset * NANOSECONDS)
        ends = [("uav1", sample.antenna), sample.target.partition("/")[::2]]
        near, far = (
            flight.pose(name, stamp).apply(FORMATION.vehicles[name].antennas.get(at, np.zeros(3)))
            for name, at in ends
        )
        bias = sum(flight.rig_errors[name].range_biases[at] for name, at in ends)
        found.append(sample.distance - np.linalg.norm(far - near) - bias)
    return np.array(found)


@pytest.mark.parametrize("as_built", [False, True])
def test_a_range_is_the_distance_between_antennas_with_their_biases_and_noise(as_built):
    errors = excesses(fly(as_built, clock_offset=0.7))
    assert errors.mean() == pytest.approx(0.0, abs=3e-4)
    assert errors.std() == pytest.approx(0.002, rel=0.1)


def test_biases_are_drawn_from_each_vehicles_tolerance_only_as_built():
    assert fly().rig_errors["uav2"].range_biases == {"nose": 0.0, "tail": 0.0}
    rigs = [Flight(Scenario(FORMATION, seed=n, as_built=True)).rig_errors for n in range(150)]
    ends = ("uav2", "nose"), ("uav2", "tail"), ("uav3", "")
    biases = np.array([[rig[name].range_biases[at] for name, at in ends] for rig in rigs])
    assert biases.std(axis=0) == pytest.approx([0.3, 0.3, 0.05], rel=0.2)
    assert abs(np.corrcoef(biases.T)[0, 1]) < 0.25


def test_each_peer_is_ranged_at_the_rate_and_the_antennas_take_turns():
    samples = list(fly().ranges("uav1"))
    assert [s.stamp for s in samples] == sorted(s.stamp for s in samples)
    assert Counter((s.antenna, s.target) for s in samples) == {
        (near, far): count
        for near in ("left", "right")
        for far, count in {"uav2/nose": 50, "uav2/tail": 50, "uav3": 100}.items()
    }
    assert {s.target for s in fly(peers=("uav3",)).ranges("uav1")} == {"uav3"}
    assert not list(fly().ranges("uav2"))


def test_reflected_paths_are_only_ever_too_long():
    errors = excesses(fly(rate=20, reflections=0.3, detour=2.0))
    assert errors.min() > -0.01
    assert np.mean(errors > 0.01) == pytest.approx(0.3, abs=0.05)
    assert errors[errors > 0.01].mean() == pytest.approx(2.0, rel=0.2)


def test_ranges_are_lost_at_random_and_in_blackouts():
    flight = fly(dropout=0.5, blackouts=((5, 10),))
    times = np.array([s.stamp - flight.start for s in flight.ranges("uav1")]) / NANOSECONDS
    assert not np.any((times >= 5) & (times < 10))
    assert len(times) == pytest.approx(150, abs=30)


def test_radios_leave_the_other_sensors_as_they_were():
    ranging = replace(fly(as_built=True).scenario, duration=0.3)
    with_radio, without = (Flight(s).records() for s in (ranging, replace(ranging, behaviours={})))
    assert repr([r for r in with_radio if not isinstance(r, RangeSample)]) == repr(list(without))


@pytest.mark.parametrize("peer", ["uav1", "uav9"])
def test_a_peer_must_be_another_vehicle(peer):
    with pytest.raises(InputError, match=f"uav1.ranges.peers: '{peer}' is not another vehicle"):
        fly(peers=(peer,))


def test_in_the_chain_only_neighbours_see_each_other_and_all_are_ranged():
    flight = Flight(replace(load_scenario("chain"), duration=0.5))
    names = list(flight.formation.vehicles)
    for index, name in enumerate(names):
        seen = {t.partition("/")[0] for f in flight.sighting_frames(name) for t in f.targets}
        assert seen == {other for i, other in enumerate(names) if abs(i - index) == 1}
        assert {s.target.partition("/")[0] for s in flight.ranges(name)} == set(names[index + 1 :])
