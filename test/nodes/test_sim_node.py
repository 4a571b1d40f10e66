"""What the simulator publishes of a rig as built."""

from relnav_msgs.msg import SightingFrame
from sensor_msgs.msg import Imu

from relnav.messages import read_stamp, read_vector
from relnav.simulation import Flight, load_scenario

SCENARIO = """
formation:
  version: 1
  vehicles: {tripod: {stationary: {position: [0, 0, -2]}}, uav: {}}
as_built: true
"""


def test_a_stationary_vehicle_as_built_sends_its_flights_sightings_and_no_imu(ros):
    path = ros.write(SCENARIO, "scenario.yaml")
    frames, samples = ros.collect(SightingFrame, "/tripod/sightings"), ros.collect(Imu, "/uav/imu")
    ros.start("relnav_sim", "sim_node", scenario=path)
    ros.wait(lambda: len(frames) >= 5 and samples)
    flown = {frame.stamp: frame for frame in Flight(load_scenario(path)).sighting_frames("tripod")}
    for frame in frames:
        expected = flown[read_stamp(frame.header.stamp)].sightings[0].direction
        assert read_vector(frame.sightings[0].direction).tolist() == expected.tolist()
    assert [ros.node.count_publishers(f"/{name}/imu") for name in ("tripod", "uav")] == [0, 1]
