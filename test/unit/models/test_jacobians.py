"""Every model's Jacobian against finite differences, at a general point and in every role.

There are three vehicles, so that each is in turn the root, the one that looks and the one seen.
No block of the state is zero, and no IMU reads a constant.
"""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.estimation.predict import predict
from relnav.estimation.state import State
from relnav.formation import parse_formation
from relnav.geometry import Transform, rotation_error
from relnav.geometry.earth import gravitation
from relnav.models.bearing import bearings_in, measure_bearings, with_points
from relnav.models.camera_noise import CameraNoise
from relnav.models.gyro import attitude_in_lab, gyro_dynamics, lab_in_body
from relnav.models.imu import ImuModel
from relnav.models.member import Belief, Member, travel
from relnav.models.pose import moment, relative_pose
from relnav.models.ranging import RangeModel
from relnav.models.relative_imu import gravity_gradient, relative_dynamics
from relnav.models.rig import Rig, antenna_block
from relnav.models.true_pose import TRUTH_DELAY, PoseGivenRigs
from relnav.models.twist import relative_twist
from relnav.records import RangeSample, Sighting, SightingFrame

pytestmark = pytest.mark.kernels

MS = 1_000_000
NOW = 300 * MS
VEHICLE = """
    imu: {{mount: {{position: [0.1, -0.{0}, 0.15], ypr_deg: [{0}0, 25, -{0}5]}}}}
    beacons: {{p: [0.3, 0.{0}, 0], q: [-0.2, 0.1, -0.{0}]}}
    antennas: {{tag: [-0.{0}, 0.2, 0.1]}}
    cameras: {{eye: {{mount: {{position: [0.1, 0.0{0}, -0.1], ypr_deg: [{0}0, -20, 5]}}}}}}"""
FORMATION = parse_formation(
    "version: 1\nvehicles:"
    + "".join(f"\n  {n}:" + VEHICLE.format(k) for k, n in enumerate("abc", 2))
)
ROLES = [(root, *pair) for root in "ac" for pair in permutations("abc", 2)]


class Fleet:
    def __init__(self, root):
        self.rng = rng = np.random.default_rng(1)
        self.members, state = {}, State.independent({})
        for name, vehicle in FORMATION.vehicles.items():
            imu = ImuModel(name, vehicle.imu, 100 * MS)
            level, slope = rng.normal(size=(2, 6)) * [1, 1, 1, 5, 5, 5]
            for stamp in range(0, 2 * NOW, MS):
                imu.samples.insert(stamp, (level + slope * (stamp - NOW) / 1e9).tolist())
            self.members[name] = member = Member(Rig(FORMATION, name), imu, CameraNoise(0))
            turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
            motion = member.placed(turn, rng.normal(0, 2, 3), rng.normal(size=3), (1, 1, 1))
            clock = State.independent({member.clock: (np.zeros(1), 0.1)})
            state = (
                state.joined(imu.prior()).joined(member.rig.prior()).joined(clock).joined(motion)
            )
        self.root = self.members[root]
        self.state = state.plus(rng.normal(0, 0.02, state.size)).joined(self.root.as_root())

    def belief(self, state=None):
        return Belief(NOW, state or self.state, self.root)

    def derivative(self, function, minus=np.subtract, step=1e-5):
        """Of a function of the belief, by the state's error."""
        ends = [
            [function(self.belief(self.state.plus(s * axis))) for s in (step, -step)]
            for axis in np.eye(self.state.size)
        ]
        return np.transpose([minus(*pair) for pair in ends]) / (2 * step)

    def free(self, jacobian):
        """Without the columns of the root's motion, which is fixed."""
        return np.delete(jacobian, self.state.layout.indices(self.root.motion), axis=1)

    def pose(self, belief, parent, child, lead=0, latency=None):
        """`lead` ns after the state's instant, as far as the unperturbed state knows."""
        parent, child = self.members[parent], self.members[child]
        stamp = self.belief().stamp_for(parent) + lead
        stamp += round(1e9 * self.state[latency].item()) if latency else 0
        when = moment(belief, parent, child, stamp, latency)
        return relative_pose(when), when


def pose_difference(a, b):
    return np.append(a.p - b.p, rotation_error(a.R, b.R))


def assert_transition(fleet, dynamics_of, duration):
    """F is held against the change that a short step makes in an error."""

    def step(belief):
        return predict(
            belief.state, dynamics_of(belief), np.zeros(belief.state.size), duration / 1e9
        )

    dynamics = dynamics_of(fleet.belief())
    transition = fleet.derivative(step, State.minus)
    rates = ((transition - np.eye(len(transition))) / (duration / 1e9))[dynamics.moving]
    second_order = dynamics.F[:, dynamics.moving] @ dynamics.F * (duration / 2e9)
    assert_allclose(fleet.free(dynamics.F + second_order), fleet.free(rates), atol=2e-3, rtol=2e-3)
    return dynamics


@pytest.mark.parametrize("root", "abc")
def test_relative_motion(root):
    fleet, Gamma = Fleet(root), gravity_gradient(np.array([9e4, 0.0, 12e4]))
    members = list(fleet.members.values())
    dynamics = assert_transition(
        fleet, lambda b: relative_dynamics(b, members, MS // 4, Gamma), MS // 4
    )
    assert len(dynamics.moving) == 18
    for member in members:
        for block in (member.imu.bias, member.imu.scale, member.clock):
            assert np.abs(dynamics.F[:, fleet.state.columns[block]]).max(axis=0).min() > 0.01


def test_the_gravity_gradient_is_that_of_a_point_mass():
    centre, position = np.array([1e6, -2e6, 6e6]), np.array([100.0, 90.0, -40.0])
    exact = gravitation(position - centre) - gravitation(-centre)
    assert_allclose(gravity_gradient(centre) @ position, exact, atol=2e-8)


@pytest.mark.parametrize(("root", "parent", "child"), ROLES)
@pytest.mark.parametrize(("lead", "tolerance"), [(0, 1e-3), (-10 * MS, 5e-3)])
def test_a_relative_pose(root, parent, child, lead, tolerance):
    """Away from the state's instant, it is right to first order in the time."""
    fleet = Fleet(root)
    pose = fleet.pose(fleet.belief(), parent, child, lead)[0]
    numeric = fleet.derivative(lambda b: fleet.pose(b, parent, child, lead)[0], pose_difference)
    analytic = fleet.state.jacobian(pose.J, pose.columns)
    assert_allclose(fleet.free(analytic), fleet.free(numeric), atol=tolerance)


@pytest.mark.parametrize(("root", "parent", "child"), ROLES)
def test_a_twist(root, parent, child):
    fleet = Fleet(root)

    def twist(belief):
        pose, when = fleet.pose(belief, parent, child)
        return relative_twist(travel(when.parent), travel(when.child), pose)[0]

    pose, when = fleet.pose(fleet.belief(), parent, child)
    value, J, _ = relative_twist(travel(when.parent), travel(when.child), pose)
    before, after = (fleet.pose(fleet.belief(), parent, child, d)[0] for d in (-MS // 10, MS // 10))
    rate = pose_difference(after, before) / 2e-4
    assert_allclose([pose.sweep, (value.reshape(2, 3) @ pose.R.T).ravel()], [rate] * 2, atol=1e-3)
    analytic = fleet.state.jacobian(J, pose.columns)
    assert_allclose(fleet.free(analytic), fleet.free(fleet.derivative(twist)), atol=1e-3)


def assert_bearings(fleet, observer, points, pose_of, tolerance):
    """With rays that miss their points by degrees, and have uneven noise."""
    rig, origin = fleet.members[observer].rig, FORMATION.vehicles[observer].ray_origin("eye")
    camera, pose = rig.camera(tuple(origin.tolist())), pose_of(fleet.belief())
    sightings = []
    for target, point in points.items():
        direction, root = pose.R @ point + pose.p - origin, fleet.rng.normal(0, 1e-3, (3, 3))
        direction = fleet.rng.normal(direction / np.linalg.norm(direction), 0.05)
        sightings.append(
            Sighting(target, direction / np.linalg.norm(direction), root @ root.T, origin)
        )
    (seen,) = bearings_in(SightingFrame(observer, 0, sightings), points)
    fleet.state = with_points(fleet.state, seen, 0.01)
    for axes, variances, sighting in zip(seen.axes, seen.variances, sightings, strict=True):
        assert_allclose(axes[:2] @ sighting.covariance @ axes[:2].T, np.diag(variances), atol=2e-12)

    def measure(belief):
        return measure_bearings(belief.state, seen, camera, pose_of(belief), 1.0)

    H = measure(fleet.belief()).H
    numeric = fleet.derivative(lambda belief: -measure(belief).residuals.ravel())
    assert_allclose(fleet.free(H), fleet.free(numeric), atol=tolerance)
    assert np.abs(H[:, fleet.state.layout.indices(camera.blocks)]).max(axis=0).min() > 2 * tolerance


@pytest.mark.parametrize(("root", "observer", "target"), ROLES)
def test_bearings_of_another_vehicle(root, observer, target):
    fleet = Fleet(root)
    latency = fleet.members[observer].rig.cameras_in(fleet.state.layout)[0].latency
    points = {target: np.zeros(3), **FORMATION.beacons(target)}

    def pose_of(belief):
        return fleet.pose(belief, observer, target, -5 * MS, latency)[0]

    assert_bearings(fleet, observer, points, pose_of, 1e-3)


def assert_peer_model(fleet, model, sample):
    """Holds H against finite differences, and gives the residuals."""
    ends = sample.vehicle, sample.owner
    fleet.state = model.with_blocks(fleet.state, sample, *(fleet.members[n].rig for n in ends))

    def measure(belief):
        return model.measure(belief.state, sample, fleet.pose(belief, *ends, -MS)[0])

    numeric = fleet.derivative(lambda belief: -measure(belief).residuals.ravel())
    assert_allclose(fleet.free(measure(fleet.belief()).H), fleet.free(numeric), atol=1e-3)
    return measure(fleet.belief()).residuals


@pytest.mark.parametrize(("root", "observer", "target"), ROLES)
def test_a_range(root, observer, target):
    fleet, sample = Fleet(root), RangeSample(observer, 0, f"{target}/tag", 3.0, 0.1, "tag")
    for name in (observer, target):
        bias = antenna_block(name, "tag")
        state = fleet.members[name].rig.with_antenna(fleet.state, bias)
        fleet.state = state.with_mean(bias, np.array([0.04]))
    residuals = assert_peer_model(fleet, RangeModel(FORMATION, observer, 0), sample)

    pose = fleet.pose(fleet.belief(), observer, target, -MS)[0]
    ours, theirs = (FORMATION.vehicles[name].antennas["tag"] for name in (observer, target))
    distance = np.linalg.norm(Transform(pose.R, pose.p).apply(theirs) - ours)
    assert_allclose(residuals, [[3.0 - distance - 0.08]])


@pytest.fixture
def alone():
    """One vehicle with an attitude in f, and no blocks of relative motion."""
    fleet = Fleet("a")
    member, turn = fleet.root, Rotation.from_rotvec([0.7, -1.1, 2.0]).as_matrix()
    own = (member.imu.bias, *member.rig.parts_in(fleet.state.layout))
    fleet.state = fleet.state.marginal(own).joined(
        State.independent({member.attitude: (turn, 1.0)})
    )
    fleet.free = lambda jacobian: jacobian
    return fleet


def test_a_gyros_turning(alone):
    assert_transition(alone, lambda belief: gyro_dynamics(belief, MS // 4), MS // 4)


def test_an_attitude_in_the_lab(alone):
    def attitude(belief):
        return attitude_in_lab(*belief.route(alone.root, 0)[:4])

    J = alone.derivative(lambda belief: attitude(belief)[0], rotation_error)
    assert_allclose(attitude(alone.belief())[1], J @ alone.state.covariance @ J.T, atol=1e-8)


def test_bearings_of_landmarks(alone):
    latency, velocity = (
        alone.root.rig.cameras_in(alone.state.layout)[0].latency,
        np.array([1.0, -2, 1]),
    )
    alone.state = alone.state.with_mean(latency, np.array([0.01]))

    def pose_of(belief):
        late = belief.state[latency].item()
        route = belief.route(alone.root, -round(1e9 * late))
        return lab_in_body(route, np.array([1.0, 2, -1]) - velocity * late, velocity, 0.0, 0.0)

    points = {"door": np.array([4.0, 1, 0]), "desk": np.array([-1.0, 3, -2])}
    assert_bearings(alone, "a", points, pose_of, 2e-4)


@pytest.mark.parametrize("root", "ab")
@pytest.mark.parametrize("has_rotation", [True, False])
def test_a_true_pose(root, has_rotation):
    fleet = Fleet(root)
    pose, layout = fleet.pose(fleet.belief(), "a", "b")[0], fleet.state.layout
    rigs = fleet.state.marginal(b for n in "ab" for b in fleet.members[n].rig.parts_in(layout))
    evidence = PoseGivenRigs(fleet.state, rigs, pose)
    model = evidence.compared_with(pose.R if has_rotation else None, pose.p + 0.1, 0.01, 0.01)
    # The rigs are independent of the rest here, so the regression is the pose's own Jacobian.
    own = fleet.state.jacobian(pose.J, pose.columns)[:, layout.indices(tuple(rigs.columns))]
    fleet.state = rigs.joined(State.independent({TRUTH_DELAY: (np.array([0.02]), 0.05)}))
    H = model(fleet.state).H
    assert_allclose(H, fleet.derivative(lambda b: -model(b.state).residuals.ravel()), atol=1e-6)
    assert_allclose(H, np.column_stack([own, -pose.sweep])[: len(H)], atol=1e-9)
