"""The node list, and `relnav up`'s care of its processes."""

import os
import signal
from pathlib import Path

import pytest
from rosbags.rosbag2 import Writer

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import write_log
from relnav.logs._bags.message_types import known_types, new_message
from relnav.messages import fill_header
from relnav.records import BlobFrame, ImuSample, SightingFrame
from relnav_bringup.nodes import formation_nodes
from relnav_bringup.plans import flight_plan, replay_plan, simulation_plan

FLEET = """
version: 1
vicon: {address: "tcp://127.0.0.1:3883"}
vehicles:
  uav1: {vicon: {}, cameras: {front: {pixart: {}}}}
  uav2: {zed: {}, beacons: {a: [1, 0, 0], b: [0, 1, 0], c: [0, 0, 1]}, request: {enabled: false}}
  uav3: {}
  tripod: {stationary: {}, cameras: {eye: {}}}
landmarks: {door: [1, 2, 0]}
pairs:
  - {leader: uav1, follower: uav2, runs_on: uav2, attitude: {enabled: false}}
  - {leader: uav1, follower: uav3}
  - {leader: uav2, follower: uav3, runs_on: ground}
"""
BY_HOST = {
    "uav1": "/uav1/frames /uav1/pixart /uav1/los /uav1/calibration "
    "/uav1/attitude_uav3 /uav1/request",
    "uav2": "/uav2/frames /uav2/zed /uav2/calibration /uav1/ekf_uav2",
    "uav3": "/uav3/frames /uav3/request",
    "tripod": "/tripod/frames /tripod/los /tripod/calibration",
    "ground": "/frames /vicon /uav2/attitude_uav3 /uav2/ekf_uav3",
}
LONE_VEHICLE = "version: 1\nvehicles: {uav1: {}}"


def names(host):
    return [n.full_name for n in formation_nodes(parse_formation(FLEET), Path("f.yaml"), host)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("host", BY_HOST)
def test_each_host_gets_its_devices_and_the_pairs_that_name_it(host):
    assert names(host) == BY_HOST[host].split()


def test_one_computer_runs_them_all_with_one_frames_node():
    apart = [name for host in BY_HOST for name in names(host) if not name.endswith("frames")]
    assert sorted(names("all")) == sorted(["/frames", *apart])


def test_pairs_that_share_a_leader_and_a_computer_share_a_filters_node():
    formation = parse_formation("""
        version: 1
        vehicles: {a: {beacons: {led: [1, 0, 0]}}, b: {}, c: {}, d: {}, e: {}, f: {}}
        pairs:
          - {leader: a, follower: b}
          - {leader: a, follower: c, runs_on: ground}
          - {leader: a, follower: d}
          - {leader: a, follower: e, ekf: {joint: false}}
          - {leader: a, follower: f, runs_on: ground}
    """)
    followers = {
        (host, node.full_name): node.parameters.get("followers") or node.parameters["follower"]
        for host in ("a", "ground")
        for node in formation_nodes(formation, Path("f.yaml"), host)
        if node.kind == "ekf"
    }
    assert followers == {
        ("a", "/a/ekf_b"): ["b", "d"],
        ("a", "/a/ekf_e"): "e",
        ("ground", "/a/ekf_c"): ["c", "f"],
    }


def test_a_misspelt_host_is_met_with_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'ground'"):
        names("gruond")


def test_on_simulated_time_no_driver_starts(tmp_path):
    (tmp_path / "f.yaml").write_text(FLEET)
    nodes = flight_plan(tmp_path / "f.yaml", sim_time=True).nodes
    assert not {node.kind for node in nodes} & {"pixart", "zed", "vicon"}
    assert all(node.parameters["use_sim_time"] for node in nodes)


def test_a_simulation_reaches_neither_the_real_vicon_nor_the_real_calibration(tmp_path):
    (tmp_path / "f.yaml").write_text(FLEET.replace("127.0.0.1:3883", "vicon.example"))
    plan = simulation_plan(str(tmp_path / "f.yaml"))
    nodes = {node.kind: node.parameters for node in plan.nodes}
    assert nodes["vicon"]["address"] == f"tcp://127.0.0.1:{nodes['sim']['vrpn_port']}"
    assert Path(nodes["calibration"]["formation"]).parent != tmp_path
    assert "sim_pixart" in nodes and not nodes.keys() & {"pixart", "zed"}


def test_ros2_bag_plays_only_inputs_and_blobs_in_place_of_their_sightings(tmp_path):
    records = [
        ImuSample("uav1", 10**9, [0, 0, 0], [0, 0, -9.8]),
        BlobFrame("uav1", 10**9, "front", [[1, 2]]),
        SightingFrame("uav1", 10**9, ()),
    ]
    write_log(tmp_path / "bag", parse_formation(FLEET), records, "mcap")
    plan = replay_plan([str(tmp_path / "bag")], player="rosbag2", loop=True)
    (command,) = [tool.command for tool in plan.tools]
    topics = command[command.index("--topics") + 1 :]
    assert topics == ["/uav1/blobs", "/uav1/front/camera_info", "/uav1/imu"]
    assert {"--clock", "--loop"} <= set(command)
    assert {node.kind for node in plan.nodes} == {"frames", "los", "attitude", "ekf", "request"}


@pytest.mark.parametrize(("kind", "tools"), [("PoseStamped", 1), ("PoseWithCovarianceStamped", 0)])
def test_ros2_bag_is_chosen_only_for_the_types_that_relnav_publishes(
    tmp_path, monkeypatch, kind, tools
):
    message = new_message(kind := f"geometry_msgs/msg/{kind}")
    fill_header(message.header, 10**9, "f")
    getattr(message.pose, "pose", message.pose).orientation.w = 1.0
    with Writer(tmp_path / "bag", version=9) as bag:
        connection = bag.add_connection("/mocap", kind, typestore=known_types())
        bag.write(connection, 10**9, known_types().serialize_cdr(message, kind))
    formation = tmp_path / "formation.yaml"
    formation.write_text("version: 1\nvehicles: {uav1: {topics: {pose: /mocap}}}")
    monkeypatch.setattr("relnav_bringup.plans.find_spec", lambda name: name == "ros2bag")
    plan = replay_plan([str(tmp_path / "bag")], str(formation))
    assert len(plan.tools) == tools
    assert ("player" in {node.kind for node in plan.nodes}) != bool(tools)


def test_a_command_waits_for_the_nodes_it_is_to_follow(ros, tmp_path):
    gate = ros.run(
        "python3", "-m", "relnav_bringup.after", "/frames", "--", "touch", tmp_path / "x"
    )
    ros.wait(lambda: "await_nodes" in ros.node.get_node_names())
    assert not (tmp_path / "x").exists()
    ros.start("relnav_frames", "frames_node", formation=ros.write(LONE_VEHICLE))
    assert gate.wait(120) == 0
    assert (tmp_path / "x").exists()


def test_a_killed_node_is_respawned_and_none_outlives_a_killed_up(ros):
    up = ros.run("relnav", "up", ros.write(LONE_VEHICLE), "--respawn")
    (first,) = ros.wait(lambda: ros.children(up))
    os.kill(first, signal.SIGKILL)
    (second,) = ros.wait(lambda: ros.children(up) - {first})
    ros.wait(lambda: ros.diagnostics("/frames"))
    up.kill()
    ros.wait(lambda: not is_running(second))
    assert "/frames ended with status -9; starting it again" in ros.output(up)


def test_without_respawn_a_nodes_death_ends_the_run(ros):
    up = ros.run("relnav", "up", ros.write(LONE_VEHICLE))
    os.kill(ros.wait(lambda: ros.children(up)).pop(), signal.SIGKILL)
    assert up.wait(120) == 1
    assert ros.output(up) == "relnav: error: /frames ended with status -9\n"
