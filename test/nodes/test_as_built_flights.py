"""Hand-built rigs flown through the estimators' nodes, on a clock that the test moves."""

import fcntl
import math
import os
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from relnav_msgs.msg import EstimatorStatus
from relnav_msgs.msg import LearntRig as RigMessage
from std_msgs.msg import String
from std_srvs.srv import Trigger

from relnav.estimators.attitude import AttitudeEstimator
from relnav.estimators.request import RequestEstimator
from relnav.formation import (
    Calibrations,
    LearntPart,
    LearntRig,
    dump_calibrations,
    dump_formation,
    load_calibrations,
    parse_calibrations,
)
from relnav.formation.cameras import Camera
from relnav.formation.ekf_settings import Guess
from relnav.formation.optics import Optics, Pinhole
from relnav.formation.topics import CALIBRATIONS, estimator_topic, rig_topic
from relnav.geometry import Transform, exp_rotation, rotation_error
from relnav.messages import MESSAGE_TYPES, read_details, read_estimate, read_stamp, record_topic
from relnav.records import PoseSample, SightingFrame, to_stamp
from relnav.simulation import Flight, SightingBehaviour, load_scenario
from relnav_bringup.nodes import EstimatorSpec, estimator_node, estimators
from relnav_bringup.supervisor import node_command
from relnav_ros import qos
from relnav_ros.conversions import message_class
from relnav_ros.rigs import read_rig, rig_message

HAND_BUILT = load_scenario("hand-built")
SCENARIO = replace(
    HAND_BUILT,
    behaviours={
        name: replace(
            does, imu=replace(does.imu, rate=80), sightings=SightingBehaviour(rate=15), pose_rate=20
        )
        for name, does in HAND_BUILT.behaviours.items()
    },
)
EKF, ATTITUDE = (EstimatorSpec(kind, "uav1", "uav2") for kind in ("ekf", "attitude"))
REQUESTS = [EstimatorSpec("request", None, name) for name in ("uav1", "uav2")]
LISTENERS = [ATTITUDE, *REQUESTS]
SAVE = estimator_topic(*EKF, "save")
POSITION_SIGMA = 0.005
STEP = to_stamp(0.05)


def with_vehicle(formation, name, **changes):
    vehicle = replace(formation.vehicles[name], **changes)
    return replace(formation, vehicles=formation.vehicles | {name: vehicle})


# The simulator gives named sightings from b's origin, which the nodes take for this camera's.
FORMATION = with_vehicle(
    SCENARIO.formation,
    "uav1",
    cameras={"eye": Camera()},
    request=replace(SCENARIO.formation.vehicles["uav1"].request, position_sigma=POSITION_SIGMA),
)


class Fleet:
    """A flight in progress, the nodes that follow it, and their live estimates."""

    def __init__(self, ros, flight, formation, specs=None, begin=0.0):
        self.ros, self.flight, self.formation = ros, flight, formation
        self.path = ros.write(dump_formation(formation))
        self.now, self.sent, self.alter = flight.start + to_stamp(begin), [], lambda record: record
        self._records = (record for record in flight.records() if record.stamp > self.now - STEP)
        # Made later, a publisher's first messages could wait for discovery and so come too late.
        for name, (kind, type_name) in product(formation.vehicles, MESSAGE_TYPES.items()):
            topic = record_topic(formation, name, kind)
            ros.publisher(message_class(type_name), topic, subscribers=0)
        self.nodes = {spec: self._start(spec) for spec in specs or estimators(formation)}
        self.live = {
            spec: ros.collect(
                Odometry if spec == EKF else PoseWithCovarianceStamped, estimator_topic(*spec)
            )
            for spec in self.nodes
        }
        self.status = ros.collect(EstimatorStatus, estimator_topic(*EKF, "status"))
        for spec in self.nodes:
            self.report(spec)

    def fly(self, seconds):
        """Go on, and return the stamp at which that began."""
        began = self.now
        while self.now < began + to_stamp(seconds):
            record = self.alter(next(self._records))
            if record.stamp > self.now:
                self.now += STEP
                self.ros.pace(self.now, len(self.nodes))
            topic = record_topic(self.formation, record.vehicle, type(record))
            if self.ros.node.count_subscribers(topic):
                self.ros.send(record, self.formation)
                self.sent.append(record)
        heard = None
        while heard != (heard := sum(map(len, [self.status, *self.live.values()]))):
            self.ros.pace(self.now, len(self.nodes))
            self.ros.executor.spin_once(timeout_sec=0.02)
            self.status[:] = [status for status in self.status if status.valid]
        return began

    def respawn(self, spec):
        assert self.ros.stop(self.nodes[spec]) == 0
        self.ros.diagnostics(estimator_node(spec).full_name).clear()
        self.nodes[spec] = self._start(spec)
        self.report(spec)

    def estimates(self, spec, since):
        estimates = [read_estimate(message, spec == EKF) for message in self.live[spec]]
        return [estimate for estimate in estimates if estimate.stamp > since]

    def judge(self, spec, estimates):
        """The attitudes' RMS error in degrees, and their mean of (error / sigma) squared."""
        assert len(estimates) > 10
        errors = [rotation_error(e.rotation, self.truth(spec, e.stamp).rotation) for e in estimates]
        squares, variances = np.square(errors), [e.covariance.diagonal()[-3:] for e in estimates]
        return math.degrees(squares.sum(axis=1).mean() ** 0.5), (squares / variances).mean()

    def truth(self, spec, stamp):
        if spec.parent is None:
            return self.flight.pose(spec.child, stamp)
        return self.flight.relative_pose(spec.parent, spec.child, stamp)

    def report(self, spec, key="message"):
        """A node's diagnostics, once they have this key."""
        name = estimator_node(spec).full_name
        self.ros.wait(lambda: key in self.ros.diagnostics(name), f"{key} from {name}")
        return self.ros.diagnostics(name)

    def latched_rig(self, vehicle):
        messages = self.ros.collect(RigMessage, rig_topic("uav1", "uav2", vehicle), qos.LATCHED)
        return read_rig(self.ros.wait(lambda: messages)[-1])

    def _start(self, spec):
        settings = {"formation": str(self.path), "use_sim_time": True, "input_qos": "reliable"}
        return self.ros.run(*node_command(estimator_node(spec).given(**settings)))


def sigma_deg(estimates):
    return math.degrees(np.median([e.covariance.diagonal()[-3:].sum() for e in estimates]) ** 0.5)


def unaided(fleet, spec, first, since):
    """The rows after `since` of an estimator that begins at `first` and hears no rig."""
    if spec == ATTITUDE:
        estimator = AttitudeEstimator(FORMATION, FORMATION.pairs[0])
    else:
        estimator = RequestEstimator(FORMATION, spec.child)
    rows = [row for record in fleet.sent if record.stamp > first for row in estimator.add(record)]
    return [row for row in rows + estimator.flush() if row.stamp > since]


def announce(fleet, results):
    publisher = fleet.ros.publisher(String, CALIBRATIONS, qos.LATCHED, len(fleet.nodes))
    publisher.publish(String(data=dump_calibrations(results)))


@pytest.fixture(scope="module")
def flown(module_ros):
    """One flight, which each test takes on from where the one before stopped."""
    fleet = Fleet(module_ros, Flight(SCENARIO), FORMATION)
    fleet.fly(13.5)  # well past the rigs' report at about 12 s, whenever the filter started
    yield fleet
    for node in fleet.nodes.values():
        assert "Traceback" not in module_ros.output(node)
        assert module_ros.stop(node) == 0


@pytest.mark.parametrize("spec", LISTENERS, ids=lambda spec: f"{spec.kind} {spec.child}")
def test_the_others_improve_by_what_the_filter_learnt(flown, spec):
    since = flown.flight.start + to_stamp(5.0)
    rms, ratio = flown.judge(spec, flown.estimates(spec, since))
    alone, _ = flown.judge(spec, unaided(flown, spec, 0, since))
    print(f"\n{spec.kind} {spec.child}: {rms:.2f} deg, ratio {ratio:.2f}; alone {alone:.2f}")
    assert rms < min(0.7 * alone, 0.9)
    assert ratio < 3.0


def test_together_they_are_not_far_more_cautious_than_their_errors(flown):
    """One estimator's errors are one draw of three constants, which may all be small by chance."""
    since = flown.flight.start + to_stamp(5.0)
    assert np.mean([flown.judge(s, flown.estimates(s, since))[1] for s in LISTENERS]) > 0.2


def test_status_and_diagnostics_show_the_errors_that_the_rig_has(flown):
    details, built = read_details(flown.status[-1]), flown.flight.rig_errors["uav1"]
    assert {"vx", "leader_gyro_bias_x", "clock_offset", "nis"} <= details.keys()
    assert {"follower_camera_at_0_0_0_mount", "follower_imu_scale"} <= details.keys()
    assert abs(details["leader_camera_eye_scale"]) < 0.005
    for name, true, slack in [
        ("leader_camera_eye_mount", np.linalg.norm(built.sightings.mount), 0.008),
        ("leader_imu_mount", np.linalg.norm(built.imu_mount), 0.012),
        ("leader_camera_eye_latency", built.sightings.latency, 0.005),
    ]:
        assert details[name] == pytest.approx(true, abs=slack), name
    stated = FORMATION.vehicles["uav1"].imu.gyroscope_noise_density
    assert details["leader_gyroscope_noise_density"] == pytest.approx(8 * stated, rel=0.3)

    report = flown.report(EKF, "uav2 beacon nose place (mm)")
    latency, sigma = map(float, report["uav1 camera eye latency (ms)"].split("+-"))
    assert latency == pytest.approx(1e3 * built.sightings.latency, abs=4 * sigma)
    assert float(report["uav1 gyroscope_noise_density"]) == pytest.approx(8 * stated, rel=0.3)


def test_request_states_its_positions_sigma_and_age(flown):
    poses = {r.stamp for r in flown.sent if (r.vehicle, type(r)) == ("uav1", PoseSample)}
    for message in flown.live[REQUESTS[0]][-40:]:
        stamp = read_stamp(message.header.stamp)
        age = math.sqrt(message.pose.covariance[0] - POSITION_SIGMA**2)  # at 1 m/s
        assert min(abs(abs(stamp - pose) - to_stamp(age)) for pose in poses) < 1000
        assert age < 0.1


def test_a_respawned_or_reset_listener_has_the_rig_without_further_news(flown):
    news = flown.ros.collect(RigMessage, rig_topic("uav1", "uav2", "uav1"))
    flown.respawn(ATTITUDE)
    heard = f"{rig_topic('uav1', 'uav2', 'uav2')} messages"
    flown.ros.wait(lambda: flown.report(ATTITUDE)[heard] == "1", "the latched rig")
    assert flown.ros.call(Trigger, estimator_topic(*REQUESTS[0], "reset")).success
    began = flown.fly(1.5)
    assert not news
    for spec in (ATTITUDE, REQUESTS[0]):
        aided, alone = flown.estimates(spec, began), unaided(flown, spec, began, began)
        assert sigma_deg(aided) < 0.6 * sigma_deg(alone)


def test_an_absurd_rig_is_counted_and_not_taken(flown):
    rig = flown.latched_rig("uav1")
    mount = replace(rig.parts["camera eye mount"], error=(1.0, 0.0, 0.0), sigma=(1e-5,) * 3)
    absurd = replace(rig, parts=rig.parts | {"camera eye mount": mount})
    topic = rig_topic("uav1", "uav2", "uav1")
    flown.ros.publisher(RigMessage, topic, qos.LATCHED, 3).publish(rig_message(0, "", absurd))
    announce(flown, Calibrations().with_rig("uav1", absurd))
    for spec in (ATTITUDE, REQUESTS[0]):
        for source in (topic, CALIBRATIONS):
            flown.report(spec, f"dropped: impossible mount in a rig ({source})")
    began = flown.fly(1.5)
    assert all(flown.judge(s, flown.estimates(s, began))[0] < 1.0 for s in LISTENERS)


def test_saving_disturbs_no_estimator_and_a_reset_begins_from_it(flown):
    ros, file = flown.ros, flown.path.with_suffix(".calibration.yaml")
    file.mkdir()
    refusal = ros.call(Trigger, SAVE)
    assert not refusal.success
    assert str(file) in refusal.message
    file.rmdir()

    client, folder = ros.node.create_client(Trigger, SAVE), os.open(file.parent, os.O_RDONLY)
    ros.wait(client.service_is_ready)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)  # as another writer would, so that saving waits
        answer = client.call_async(Trigger.Request())
        began = flown.fly(0.5)
        assert not answer.done()
    finally:
        os.close(folder)
    ros.wait(answer.done)
    assert answer.result().success
    saved, heard = load_calibrations(file), ros.collect(String, CALIBRATIONS, qos.ALL_LATCHED)
    assert saved.vehicles.keys() == {"uav1", "uav2"}
    (flight,) = saved.vehicles["uav1"].learnt.flights
    assert flown.flight.start <= flight.first < flight.last <= flown.now
    ros.wait(lambda: saved in [parse_calibrations(message.data) for message in heard])
    flown.fly(1.0)
    for spec in flown.nodes:
        stamps = [estimate.stamp for estimate in flown.estimates(spec, began)]
        assert np.diff([began, *stamps]).max() < to_stamp(0.15)
        assert "restarted: with a new calibration" not in flown.report(spec)

    assert ros.call(Trigger, estimator_topic(*EKF, "reset")).success
    began = flown.fly(1.5)
    second, first = flown.estimates(EKF, began), flown.estimates(EKF, 0)
    assert sigma_deg(second) < 0.75 * sigma_deg(first[: len(second)])


def test_a_camera_calibrated_in_flight_is_not_corrected_twice(flown):
    turn = exp_rotation(flown.flight.rig_errors["uav1"].sightings.mount)

    def as_calibrated(record):
        if (record.vehicle, type(record)) != ("uav1", SightingFrame):
            return record
        turned = [replace(s, direction=turn @ s.direction) for s in record.sightings]
        return replace(record, sightings=turned)

    optics = Optics(pinhole=Pinhole((1380.0, 1380.0)))
    announce(flown, Calibrations().with_camera("uav1", "eye", Transform(turn), optics))
    affected = [EKF, ATTITUDE, REQUESTS[0]]
    for spec in affected:
        flown.report(spec, "restarted: with a new calibration")
    flown.alter = as_calibrated
    began = flown.fly(4.0)
    for spec in affected:
        assert flown.judge(spec, flown.estimates(spec, began))[1] < 3.0
    assert np.degrees(read_details(flown.status[-1])["leader_camera_eye_mount"]) < 0.7
    assert "restarted: with a new calibration" not in flown.report(REQUESTS[1])


def test_a_filter_started_in_mid_flight_does_not_trust_the_take_off_guess(ros):
    flight = Flight(SCENARIO)
    guess = Guess(flight.relative_pose("uav1", "uav2", flight.start), verify=False)
    pair = FORMATION.pairs[0]
    pair = replace(pair, ekf=replace(pair.ekf, guess=guess))
    fleet = Fleet(ros, flight, replace(FORMATION, pairs=(pair,)), [EKF], begin=4.0)
    stale_by = rotation_error(guess.pose.rotation, fleet.truth(EKF, fleet.now).rotation)
    assert np.degrees(np.linalg.norm(stale_by)) > 20.0

    refusal = ros.call(Trigger, SAVE)
    assert not refusal.success
    assert "nothing has been learnt yet" in refusal.message
    assert not fleet.path.with_suffix(".calibration.yaml").exists()

    fleet.fly(3.0)
    estimates = fleet.estimates(EKF, 0)
    assert len(estimates) > 100
    for estimate in estimates:
        truth = fleet.truth(EKF, estimate.stamp)
        assert np.degrees(np.linalg.norm(rotation_error(estimate.rotation, truth.rotation))) < 3.0
        assert math.dist(estimate.position, truth.position) < 0.2


def test_a_host_without_the_file_starts_from_the_rig_that_is_announced(ros):
    fleet = Fleet(ros, Flight(SCENARIO), FORMATION, [EKF])
    latency = LearntPart((0.0123,), (1e-5,))
    announce(fleet, Calibrations().with_rig("uav1", LearntRig({"camera eye latency": latency})))
    fleet.report(EKF, "restarted: with a new calibration")
    fleet.fly(2.0)
    latency = fleet.latched_rig("uav1").parts["camera eye latency"]
    # A saved latency may have drifted by 15 % of its tolerance of 30 ms.
    assert latency.sigma[0] < 0.0046
    assert abs(latency.error[0] - 0.0123) < latency.sigma[0]


@pytest.mark.parametrize("tripod", ["uav1", "uav2"])
def test_a_pair_with_a_stationary_vehicle_is_estimated(ros, tripod):
    stands = Flight(SCENARIO).pose(tripod, to_stamp(100.0))
    formation = with_vehicle(SCENARIO.formation, tripod, stationary=stands)
    fleet = Fleet(ros, Flight(replace(SCENARIO, formation=formation)), formation)
    assert [spec.kind for spec in fleet.nodes] == ["attitude", "ekf", "request"]
    since = fleet.fly(7.0) + to_stamp(4.0)
    for spec in fleet.nodes:
        rms, ratio = fleet.judge(spec, fleet.estimates(spec, since))
        print(f"\n{tripod} stands: {spec.kind} {rms:.2f} deg, ratio {ratio:.2f}")
        assert rms < 1.2
        assert ratio < 3.0
    estimates = fleet.estimates(EKF, since)
    assert len(estimates) >= 2.9 * 80  # the one IMU sets the rate
    assert max(math.dist(e.position, fleet.truth(EKF, e.stamp).position) for e in estimates) < 0.1
