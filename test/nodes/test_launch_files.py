"""The launch files under the real `ros2 launch`, wherever that is installed."""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest
from nav_msgs.msg import Odometry
from rclpy.time import Time

from relnav.logs import write_log
from relnav.messages import read_estimate, read_stamp, read_vector
from relnav.simulation import Flight, load_scenario

pytest.importorskip("launch_ros")
pytest.importorskip("ros2launch")
tf2_ros = pytest.importorskip("tf2_ros")

needs_rosbag2 = pytest.mark.skipif(not find_spec("ros2bag"), reason="ros2 bag is not installed")

SCENARIO = """
duration: 4
formation:
  version: 1
  vehicles:
    uav1: {}
    "no":
      pose_source: ekf
      beacons: {a: [0.25, 0, 0], b: [-0.1, 0.22, 0.03], c: [-0.12, -0.2, 0], d: [0, 0.03, -0.18]}
  pairs: [{leader: uav1, follower: "no", attitude: {enabled: false}}]
behaviours: {uav1: {imu: {rate: 50}, pose_rate: 50}, "no": {imu: {rate: 50}}}
"""


def launch(ros, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return ros.run("ros2", "launch", "relnav_bringup", f"{name}.launch.py", *words)


def assert_clean_end(ros, process):
    ros.wait(lambda: process.poll() is not None, "the launch to end")
    assert process.returncode == 0
    assert "died" not in ros.output(process) and "Traceback" not in ros.output(process)


@pytest.fixture
def scenario(ros):
    return ros.write(SCENARIO, "a scenario.yaml")


def test_vehicle_and_ground_start_their_nodes_and_end_on_ctrl_c(ros):
    formation = ros.write('version: 1\nvehicles: {"no": {cameras: {front: {}}}}')
    launches = [
        launch(ros, "vehicle", formation=formation, vehicle="no"),
        launch(ros, "ground", formation=formation),
    ]
    nodes = ["/frames", "/no/frames", "/no/los", "/no/calibration"]
    ros.wait(lambda: all(map(ros.diagnostics, nodes)), "every node's diagnostics")
    started = set().union(*map(ros.children, launches))
    for process in launches:
        ros.stop(process)
        assert_clean_end(ros, process)
    assert len(started) == 3  # the vehicle's frames and los share one
    assert not any(Path(f"/proc/{pid}").exists() for pid in started)


def test_a_mistake_is_reported_without_a_traceback(ros):
    process = launch(
        ros, "vehicle", formation=ros.write("version: 1\nvehicles: {uav1: }"), vehicle="uav"
    )
    assert process.wait(120) != 0
    assert "did you mean 'uav1'?" in ros.output(process)
    assert "Traceback" not in ros.output(process)


def test_sim_gives_a_tree_in_which_tf2_finds_the_follower(ros, scenario):
    buffer = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, ros.node)
    assert_clean_end(ros, launch(ros, "sim", scenario=scenario))
    listener.unregister()
    found = buffer.lookup_transform("f", "no/base_link", Time())
    truth = Flight(load_scenario(scenario)).pose("no", read_stamp(found.header.stamp))
    assert read_vector(found.transform.translation) == pytest.approx(truth.position, abs=0.1)


@pytest.mark.parametrize("player", ["relnav", pytest.param("rosbag2", marks=needs_rosbag2)])
def test_replay_runs_the_nodes_on_the_bags_time(ros, scenario, tmp_path, player):
    flight = Flight(load_scenario(scenario))
    write_log(tmp_path / "bag", flight.formation, flight.records(), "mcap")
    estimates = ros.collect(Odometry, "/uav1/ekf/no/odometry")
    assert_clean_end(ros, launch(ros, "replay", log=tmp_path / "bag", player=player))
    last = read_estimate(estimates[-1], has_position=True)
    truth = flight.relative_pose("uav1", "no", last.stamp)
    assert last.position == pytest.approx(truth.position, abs=0.1)


@needs_rosbag2
def test_a_recorded_simulation_replays_without_its_formation_file(ros, scenario, tmp_path):
    bag, out = tmp_path / "bag", tmp_path / "out"
    assert_clean_end(ros, launch(ros, "sim", scenario=scenario, record="true", bag=bag))
    assert ros.run("relnav", "replay", bag, "--no-report", "--out", out).wait(120) == 0
    results = json.loads((out / "summary.json").read_text())["estimators"]
    assert any(result["kind"] == "ekf" and result["estimates"] for result in results)
