"""Real service calls against two simulated vehicles whose mounts are not as the formation says."""

import fcntl
import os
from itertools import islice

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from relnav_msgs.srv import CalibrationProgress, SolveCalibration, StartCalibration
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from relnav.formation import load_formation, parse_formation
from relnav.geometry import Transform, exp_rotation, rotation_error
from relnav.geometry.frames import T_FV
from relnav.messages import read_pose, read_rotation, read_vector
from relnav.records import BlobFrame, PoseSample, to_stamp
from relnav.simulation import Behaviour, Flight, ImuBehaviour, Motion, Scenario
from relnav_ros import qos
from relnav_ros.conversions import pose_message

NOMINAL = """
version: 1
vehicles:
  uav1: {imu: {mount: {ypr_deg: [90, 0, 180]}}, vicon: {}, zed: {}}
  uav2:
    imu: {mount: {ypr_deg: [0, 10, 0]}, attitude_frame: ned}
    zed: {}
    cameras: {front: {pixart: {}}}
landmarks: {lamp: [0, 0, 0]}
"""
TRUTH = parse_formation("""
version: 1
ned: {ypr_deg: [37, 0.5, -1]}
vehicles:
  uav1:
    imu: {mount: {ypr_deg: [90, 0, 180]}}
    vicon: {mount: {ypr_deg: [95, 3, 178]}}
    zed:
      mount: {position: [0.15, -0.06, 0.03], ypr_deg: [80, 5, 70]}
      world: {position: [1, -2, -0.3], ypr_deg: [-120, 0, 90]}
  uav2:
    imu: {mount: {ypr_deg: [0, 10, 0]}, attitude_frame: ned}
    zed: {mount: {ypr_deg: [-90, 2, 100]}, world: {ypr_deg: [15, 0, 88]}}
""")
CLOCK_OFFSETS = {"imu": 0.0, "vicon": 3600.013, "zed": -0.08}
RATE = 25
SERVICES = {"start": StartCalibration, "progress": CalibrationProgress, "solve": SolveCalibration}


def flight(**motion):
    motion = {"sway": 2.0, "period": 4.0, "yaw_sway_deg": 90.0} | motion
    behaviour = Behaviour(Motion(**motion), ImuBehaviour(rate=RATE))
    return Flight(Scenario(TRUTH, 16.0, behaviours=dict.fromkeys(TRUTH.vehicles, behaviour)))


class Fleet:
    """A calibration node for each vehicle, and the frames on a host that lacks their file."""

    def __init__(self, ros):
        self.ros, self.rng, self._clients = ros, np.random.default_rng(0), {}
        self.file = ros.write(NOMINAL, "fleet.yaml")
        self.nodes = {name: self.start_node(name) for name in TRUTH.vehicles}
        self.statics = ros.collect(TFMessage, "/tf_static", qos.ALL_LATCHED)
        self.frames = self.start_frames()
        ros.wait(lambda: self.statics, "the static frames")

    def start_node(self, name):
        settings = {"formation": self.file, "input_qos": "reliable"}
        return self.ros.start("relnav_calibration", "calibration_node", name, **settings)

    def start_frames(self):
        formation = self.ros.write(NOMINAL, "elsewhere.yaml")
        return self.ros.start("relnav_frames", "frames_node", formation=formation)

    def start(self, vehicle, kind, **rest):
        return self.call(vehicle, "start", kind=kind, **rest)

    def ask(self, vehicle, service, **request):
        kind, name = SERVICES.get(service, Trigger), f"/{vehicle}/calibration/{service}"
        key = name, self.nodes[vehicle].pid
        if key not in self._clients:
            self._clients[key] = self.ros.node.create_client(kind, name)
            self.ros.wait(self._clients[key].service_is_ready, name)
        return self._clients[key].call_async(kind.Request(**request))

    def call(self, vehicle, service, **request):
        answer = self.ask(vehicle, service, **request)
        self.ros.wait(answer.done, f"an answer to {service}")
        return answer.result()

    def wait_for_samples(self, vehicle, count):
        had = [0]

        def look():
            had.append(min(self.call(vehicle, "progress").samples))

        self.ros.wait(lambda: had[-1] >= count, f"{count} samples", each=look)

    def succeed(self, vehicle, service):
        response = self.call(vehicle, service)
        assert response.success, response.message
        return response

    def record(self, vehicle, kind, flown):
        assert self.start(vehicle, kind).success
        samples, sent = flown.imu_samples(vehicle), 0
        while batch := list(islice(samples, 100)):
            for sample in batch:
                for sensor in kind.split("_"):
                    self._send(sensor, sample, flown)
            sent += len(batch)
            self.wait_for_samples(vehicle, sent)

    def shows(self, frame, true, deg=0.2):
        edges = {edge.child_frame_id: edge.transform for m in self.statics for edge in m.transforms}
        turn = rotation_error(read_rotation(edges[frame].rotation), true.rotation)
        move = read_vector(edges[frame].translation) - true.position
        return np.degrees(np.linalg.norm(turn)) < deg and np.linalg.norm(move) < 0.01

    def calibrate(self, vehicle, kind, planted):
        self.record(vehicle, kind, flight())
        assert min(self.call(vehicle, "progress").coverage) > 0.3
        solved = self.succeed(vehicle, "solve")
        assert not any(self.shows(*edge) for edge in planted.items())
        self.succeed(vehicle, "apply")
        self.ros.wait(lambda: all(self.shows(*edge) for edge in planted.items()), "tf to change")
        return solved

    def _send(self, sensor, sample, flown):
        if sensor == "imu":
            self.ros.send(sample, TRUTH)
            return
        device = getattr(TRUTH.vehicles[sample.vehicle], sensor)
        stamp, world = sample.stamp + to_stamp(0.011), T_FV if sensor == "vicon" else device.world
        noise = Transform(exp_rotation(self.rng.normal(0, 1e-3, 3)), self.rng.normal(0, 1e-3, 3))
        pose = world.inverse() @ flown.pose(sample.vehicle, stamp) @ device.mount @ noise
        publisher = self.ros.publisher(PoseStamped, f"/{sample.vehicle}/{sensor}/pose")
        publisher.publish(pose_message(stamp + to_stamp(CLOCK_OFFSETS[sensor]), "", pose))


@pytest.fixture(scope="module")
def fleet(module_ros):
    return Fleet(module_ros)


def test_planted_mounts_of_all_three_pairings_reach_tf_and_the_next_launch(fleet):
    uav1, uav2 = TRUTH.vehicles.values()
    planted = {
        ("uav1", "imu_vicon"): {"n": TRUTH.ned, "uav1/m": uav1.vicon.mount},
        ("uav1", "vicon_zed"): {"uav1/w": uav1.zed.world, "uav1/z": uav1.zed.mount},
        ("uav2", "imu_zed"): {"uav2/w": uav2.zed.world, "uav2/z": uav2.zed.mount},
    }
    solved = [fleet.calibrate(*session, edges) for session, edges in planted.items()]
    assert [s.time_offset for s in solved] == pytest.approx([3600.013, 3600.093, 0.08], abs=0.002)
    assert [s.has_positions for s in solved] == [False, True, False]
    error = read_pose(solved[1].y.pose).position - uav1.vicon.mount.inverse().apply(
        uav1.zed.mount.position
    )
    assert np.all(np.abs(error) < 4 * np.sqrt(solved[1].y.covariance[:15:7]))

    assert not fleet.file.with_suffix(".calibration.yaml").exists()
    for name in TRUTH.vehicles:
        assert fleet.succeed(name, "save").message.endswith("fleet.calibration.yaml")
    for process in (fleet.frames, *fleet.nodes.values()):
        assert fleet.ros.stop(process) == 0
    fleet.statics.clear()
    fleet.nodes = {name: fleet.start_node(name) for name in TRUTH.vehicles}
    fleet.frames = fleet.start_frames()
    edges = [edge for edges in planted.values() for edge in edges.items()]
    fleet.ros.wait(lambda: fleet.statics and all(fleet.shows(*e) for e in edges), "saved mounts")


def test_yaw_alone_is_refused_with_advice_and_recording_goes_on(fleet):
    fleet.record("uav2", "imu_zed", flight(sway=0.0))
    refusal, progress = fleet.call("uav2", "solve"), fleet.call("uav2", "progress")
    assert not refusal.success
    assert "roll and pitch" in refusal.message
    assert (progress.state, progress.message) == ("recording", "cover more of: roll, pitch")
    assert not fleet.call("uav2", "apply").success
    fleet.succeed("uav2", "stop")
    fleet.ros.wait(lambda: not fleet.ros.node.count_subscribers("/uav2/imu"), "it to unsubscribe")


def test_a_bad_request_is_answered_and_the_recording_is_kept(fleet):
    fleet.succeed("uav2", "stop")
    assert "call start" in fleet.call("uav2", "solve").message
    assert fleet.start("uav2", "imu_zed").success
    assert "did you mean 'imu_zed'" in fleet.start("uav2", "imu-zed").message
    assert "needs `vicon:`" in fleet.start("uav2", "imu_vicon").message
    assert "no camera 'rear'" in fleet.start("uav2", "camera", camera="rear").message
    progress = fleet.call("uav2", "progress")
    assert (progress.kind, progress.message) == ("imu_zed", "waiting for zed and imu")


def test_a_camera_is_fitted_and_the_node_answers_while_saving_waits_for_the_file(fleet):
    ros, mount = fleet.ros, Transform(exp_rotation(np.radians([3.0, -6.0, 8.0])))
    assert fleet.start("uav2", "camera", camera="front", beacon="lamp").success
    pixels = [(u, v) for u in range(60, 1000, 150) for v in range(50, 760, 130)]
    for index, (u, v) in enumerate(pixels):
        stamp, distance = to_stamp(100 + 0.2 * index), 1.0 + index % 3
        at = -distance * mount.rotation @ [1.0, (u - 511.5) / 1250, (v - 383.5) / 1250]
        ros.send(BlobFrame("uav2", stamp, "front", [[u, v]]), TRUTH)
        for delay in (-0.05, 0.05):
            ros.send(PoseSample("uav2", stamp + to_stamp(delay), at, np.eye(3)), TRUTH)
        fleet.call("uav2", "progress")  # keeps the two topics in step
    fleet.wait_for_samples("uav2", len(pixels) - 1)
    fleet.succeed("uav2", "solve")
    fleet.succeed("uav2", "apply")
    ros.wait(lambda: fleet.shows("uav2/front", mount), "tf to change")

    folder = os.open(fleet.file.parent, os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    saving = fleet.ask("uav2", "save")
    assert [fleet.call("uav2", "progress").state for _ in range(3)] == ["solved"] * 3
    assert not saving.done()
    os.close(folder)
    ros.wait(saving.done)
    optics = load_formation(fleet.file).vehicles["uav2"].cameras["front"].optics
    assert optics.pinhole.focal == pytest.approx([1250, 1250], rel=0.005)


def test_a_second_recording_hears_the_imu_as_the_first_did(fleet):
    for _ in range(2):
        fleet.ros.wait(lambda: fleet.call("uav2", "stop") and not is_subscribed(fleet))
        fleet.record("uav2", "imu_zed", flight())
        assert min(fleet.call("uav2", "progress").samples) >= 16 * RATE


def is_subscribed(fleet):
    return fleet.ros.node.count_subscribers("/uav2/imu")
