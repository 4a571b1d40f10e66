from dataclasses import replace
from pathlib import Path

import pytest

from relnav.formation import load_formation
from relnav.sensors.naming import BlobNamer
from relnav.simulation import Flight, load_scenario

CONFIG = Path(__file__).resolve().parents[3] / "config"


@pytest.mark.parametrize("name", ["two-quadrotors", "zed", "three-vehicles"])
def test_each_example_loads_and_its_leader_names_its_followers(name):
    path = CONFIG / f"{name}.yaml"
    formation = load_formation(path)
    assert not any(BlobNamer(formation, vehicle).problems for vehicle in formation.vehicles)
    flight = Flight(replace(load_scenario(path), duration=6.0))
    leader = formation.pairs[0].leader
    namer = BlobNamer(flight.formation, leader)
    frames = [named for blobs in flight.blob_frames(leader) for named in namer.add(blobs)]
    seen = {target for frame in frames for target in frame.targets}
    assert all(seen >= formation.beacons(pair.follower).keys() for pair in formation.pairs)
