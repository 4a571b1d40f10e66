"""A log played in a loop to the live nodes, beside the same log replayed offline."""

import re
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Path as PathMessage
from relnav_msgs.msg import Estimate as EstimateMessage
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from relnav.analysis import Pipeline
from relnav.formation import parse_formation
from relnav.formation.topics import estimator_topic
from relnav.logs import open_log, write_log
from relnav.messages import read_estimate, read_stamp
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Scenario, SightingBehaviour
from relnav_bringup.nodes import estimators
from relnav_bringup.recording import record_command
from relnav_bringup.rviz import write_configuration
from relnav_ros import qos
from relnav_ros.conversions import message_class

FORMATION = parse_formation("""
version: 1
tolerances: exact
vehicles:
  uav1: {pose_source: request}
  "no":
    pose_source: ekf
    request: {enabled: false}
    beacons: {a: [0.25, 0, 0], b: [-0.1, 0.22, 0.03], c: [-0.12, -0.2, 0], d: [0, 0.03, -0.18]}
landmarks: {door: [0.5, 3.5, 0], desk: [-1, -3, -0.7], mat: [0.3, 0.4, 0]}
pairs: [{leader: uav1, follower: "no"}]
""")
BEHAVIOUR = Behaviour(imu=ImuBehaviour(rate=50), sightings=SightingBehaviour(rate=15), pose_rate=20)
FLIGHT = Flight(Scenario(FORMATION, 4.0, behaviours=dict.fromkeys(FORMATION.vehicles, BEHAVIOUR)))
ESTIMATORS = list(estimators(FORMATION))
DISPLAY_TYPES = {
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Odometry": "nav_msgs/msg/Odometry",
    "Path": "nav_msgs/msg/Path",
    "PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


def passes(messages):
    """The messages, split where their stamps go back."""
    stamps = [read_stamp(message.header.stamp) for message in messages]
    cuts = [i + 1 for i, (a, b) in enumerate(pairwise(stamps)) if b < a]
    return [messages[a:b] for a, b in pairwise([0, *cuts, None])]


@pytest.fixture(scope="module")
def played(module_ros, tmp_path_factory):
    """`relnav up --sim-time` and `relnav play --loop`, after two whole passes."""
    ros, log = module_ros, tmp_path_factory.mktemp("logs") / "a flight: 1"
    write_log(log, FORMATION, FLIGHT.records(), "mcap")
    formation = log / "formation.yaml"
    rows = {e: ros.collect(EstimateMessage, estimator_topic(*e, "final")) for e in ESTIMATORS}
    up = ros.run("relnav", "up", formation, "--sim-time")
    ros.start("relnav_frames", "markers_node", formation=formation, use_sim_time=True)
    ros.wait(lambda: ros.node.count_subscribers("/pacing/tick") == 5, "the nodes")
    play = ros.run("relnav", "play", log, "--loop", "--rate", "2")
    ros.wait(lambda: all(len(passes(each)) > 2 for each in rows.values()), "two passes")
    return SimpleNamespace(ros=ros, log=log, rows=rows, up=up, play=play)


def poses(estimates):
    return np.array([[*e.rotation.ravel(), *e.covariance.ravel()] for e in estimates])


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: estimator.kind)
def test_both_passes_give_the_rows_of_replay(played, estimator):
    log = open_log(played.log)
    rows = Pipeline(log.formation, log.streams).run(log.records())
    offline = [row for source, new in rows if source.kind == estimator.kind for row in new]
    first, second = (
        [read_estimate(message, message.has_position) for message in each]
        for each in passes(played.rows[estimator])[:2]
    )
    assert len(first) > 0.6 * len(offline) > 20  # live, the last rows never become final
    for live in (first, second):
        assert [row.stamp for row in live] == [row.stamp for row in offline[: len(first)]]
        excess = poses(live) - poses(offline[: len(live)])
        if estimator.kind == "attitude":
            # Its variances allow for a clock offset, which replay knows from the whole log.
            assert excess[:, 9::4].min() > -1e-9
            excess[:, 9::4] = 0.0
        assert excess == pytest.approx(0.0, abs=1e-9)


def test_a_late_listener_finds_one_parent_and_one_publisher_for_each_frame(played):
    ros, sources = played.ros, set()

    def take(message):
        sources.update((e.child_frame_id, e.header.frame_id) for e in message.transforms)
        for edge in message.transforms:
            sequences.setdefault(edge.child_frame_id, []).append(read_stamp(edge.header.stamp))

    sequences = {}
    ros.node.create_subscription(TFMessage, "/tf", take, qos.RELIABLE)
    ros.node.create_subscription(TFMessage, "/tf_static", take, qos.ALL_LATCHED)
    ros.wait(
        lambda: len(sequences.get("uav1/attitude/no", ())) > 20 < len(sequences.get("no/b", ()))
    )
    assert sources == {
        ("v", "f"),
        ("n", "f"),
        ("uav1/b", "f"),
        ("no/b", "uav1/b"),
        ("uav1/attitude/no", "uav1/b"),
        *((f"{v}/{frame}", f"{v}/b") for v in ("uav1", "no") for frame in ("i", "base_link")),
    }
    publishers = [info.node_name for info in ros.node.get_publishers_info_by_topic("/tf")]
    assert sorted(publishers) == ["attitude_no", "ekf_no", "request"]


def test_each_rviz_display_has_a_topic_that_is_published_with_its_type(played, tmp_path):
    configuration = yaml.safe_load(write_configuration(FORMATION, tmp_path / "a.rviz").read_text())
    displays = [d for d in configuration["Visualization Manager"]["Displays"] if "Topic" in d]
    assert len(displays) == 2 + len(FORMATION.vehicles) + len(ESTIMATORS)
    heard = []
    for display in displays:
        topic, kind = display["Topic"]["Value"], DISPLAY_TYPES[display["Class"].split("/")[1]]
        latched = display["Topic"].get("Durability Policy") == "Transient Local"
        profile = qos.ALL_LATCHED if latched else qos.BEST_EFFORT
        heard.append(played.ros.collect(message_class(kind), topic, profile))
    played.ros.wait(lambda: all(heard), "a message for each display")


def test_rays_are_drawn_and_paths_follow_the_vehicles(played):
    rays, paths = (
        played.ros.collect(MarkerArray, "/markers/rays"),
        played.ros.collect(PathMessage, "/no/path"),
    )
    pose = played.ros.wait(lambda: next((p.poses[-1] for p in paths if len(p.poses) > 5), None))
    truth, p = FLIGHT.pose("no", read_stamp(pose.header.stamp)).position, pose.pose.position
    assert [p.x, p.y, p.z] == pytest.approx(truth, abs=0.3)
    own = played.ros.wait(lambda: [m for each in rays for m in each.markers if m.id == 0])[-1]
    assert own.header.frame_id == "uav1/b"
    assert len(own.points) >= 2 * 7


def test_a_recording_would_take_every_input_and_estimate_and_no_pacing(played):
    command = record_command(FORMATION, "ground", "", sim_time=True)
    pattern = re.compile(command[command.index("--regex") + 1])
    topics = {name for name, _ in played.ros.node.get_topic_names_and_types()}
    kept = set(filter(pattern.search, topics))
    assert kept >= {"/uav1/imu", "/no/sightings", "/no/pose", "/tf_static", "/formation"}
    assert kept >= {estimator_topic(*estimator) for estimator in ESTIMATORS}
    assert kept >= {"/uav1/ekf/no/leader_rig", "/uav1/ekf/no/follower_rig"}
    assert not kept & {"/pacing/tick", "/markers/scene"}


def test_ctrl_c_ends_both_commands_with_status_0_and_leaves_no_process(played):
    nodes = played.ros.children(played.up)
    assert len(nodes) == 1  # which they all share
    assert (played.ros.stop(played.play), played.ros.stop(played.up)) == (0, 0)
    assert not any(Path(f"/proc/{pid}").exists() for pid in nodes)
