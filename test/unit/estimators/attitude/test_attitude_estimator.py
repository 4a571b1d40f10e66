from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from relnav.analysis import chi_square_bounds, compare
from relnav.estimators.attitude import AttitudeEstimator, _model, solve_triangle
from relnav.formation import parse_formation
from relnav.geometry import Transform, exp_rotation, rotation_error, tangent_basis, unit
from relnav.records import Estimate, PoseSample, Sighting, SightingFrame, to_stamp
from relnav.sensors.los_noise import quest_covariance
from relnav.simulation import Flight, load_scenario

FORMATION = parse_formation("""
version: 1
tolerances: exact
vehicles:
  a: {beacons: {led: [0.1, 0.05, -0.05]}}
  b: {beacons: {p: [0.15, 0, 0], q: [0, 0.15, 0], r: [0, -0.1, 0.1], s: [0, 0, -0.15]}}
pairs: [{leader: a, follower: b}]
""")
OBJECTS = {
    "o1": [1, 2, 0],
    "o2": [0.5, -2, 1],
    "o3": [2, 0, 2],
    "o4": [-1, 1, -2],
    "o5": [3, -1, -1],
}
TRUTH = Transform(exp_rotation(np.array([0.2, -0.1, 2.9])), np.array([2.0, 0.1, 0.0]))
SIGMA = 1e-3


def scene(objects, links=("b", "a"), truth=TRUTH, origin=(0, 0, 0), rng=None, time=0.0, wrong=()):
    """The two vehicles' frames. `wrong` lists (vehicle, target, rotation vector)."""
    points = {"a": np.zeros(3), "b": truth.position, **FORMATION.beacons("a"), **objects}
    points |= {name: truth.apply(at) for name, at in FORMATION.beacons("b").items()}
    frames = []
    for vehicle, pose in (("a", Transform()), ("b", truth)):
        sightings = []
        for name in [*(n for n in links if n[0] != vehicle), *objects]:
            direction = unit(pose.inverse().apply(np.array(points[name], float)) - origin)
            for turn in (turn for *which, turn in wrong if which == [vehicle, name]):
                direction = Rotation.from_rotvec(turn).apply(direction)
            direction = unit(rng.normal(direction, SIGMA)) if rng else direction
            sightings.append(Sighting(name, direction, quest_covariance(direction, SIGMA), origin))
        frames.append(SightingFrame(vehicle, to_stamp(time), sightings))
    return frames


def first(count):
    return dict(list(OBJECTS.items())[:count])


def run(records, formation=FORMATION, estimator=None):
    estimator = estimator or AttitudeEstimator(formation, formation.pairs[0])
    return [e for r in records for e in estimator.add(r)] + estimator.flush(), estimator


def error(estimate, truth=TRUTH):
    return rotation_error(estimate.rotation, truth.rotation)


def nees(estimate, truth=TRUTH):
    return error(estimate, truth) @ np.linalg.solve(estimate.covariance, error(estimate, truth))


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.0, np.pi]) | st.floats(0, np.pi))
def test_every_attitude_is_recovered(seed, angle):
    axis = unit(np.random.default_rng(seed).normal(size=3))
    truth = Transform(exp_rotation(angle * axis), TRUTH.position)
    (estimate,), _ = run(scene(first(3), truth=truth))
    assert_allclose(error(estimate, truth), 0, atol=1e-9)


@pytest.mark.kernels
def test_one_object_gives_the_papers_solution():
    leader, follower = frames = scene(first(1), rng=np.random.default_rng(0))
    (estimate,), _ = run(frames)
    v1, w1, v2, w2 = [frame.sightings[n] for n in (0, 1) for frame in (follower, leader)]
    attitude, covariance = solve_triangle(
        [-v1.direction, w1.direction, v2.direction, w2.direction],
        [s.covariance for s in (v1, w1, v2, w2)],
    )
    assert_allclose(estimate.rotation, attitude, atol=1e-9)
    assert_allclose(estimate.covariance, covariance, atol=1e-11)


def test_jacobians_agree_with_finite_differences():
    """By the state, and by each camera's errors and each LED's, on either vehicle."""
    rng = np.random.default_rng(1)
    frames = scene(first(2), ("b/p", "a/led"), origin=(0.1, -0.05, 0.08))
    sweeps, axes = np.cross(rng.normal(size=(2, 3, 3)), [f.rays[:, :3] for f in frames]), np.eye(3)
    u, k = unit(TRUTH.position), 1 / np.linalg.norm(TRUTH.position)

    def rays(side, errors):
        mount, position, scale, latency = np.split(errors[8 * side : 8 * side + 8], [3, 6, 7])
        given = frames[side].rays
        zoom = given[:, :3] - np.outer(given[:, :3] @ axes[side], axes[side])
        moved = Rotation.from_rotvec(mount).apply(
            given[:, :3] - scale * zoom + latency * sweeps[side]
        )
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        camera = np.full((3, 1), 8 * side)
        return np.hstack(
            [moved, given[:, 3:6] + position, given[:, 6:], sweeps[side], camera, zoom]
        )

    def rows(step):
        errors, R = step[6:], exp_rotation(step[:3]) @ TRUTH.rotation
        leader, follower = rays(0, errors), rays(1, errors)
        links = [
            [*leader[0], *np.add(errors[16:19], [0.15, 0, 0]), 0, 16],
            [*follower[0], *np.add(errors[19:], [0.1, 0.05, -0.05]), 1, 19],
        ]
        objects, moved = (
            np.hstack([leader[1:], follower[1:]]),
            unit(u + step[3:5] @ tangent_basis(u)),
        )
        prior = np.array([0.3, 0.2])
        return _model.linearise(np.array(links), objects, prior, R, moved, k + step[5], 22)

    numeric = [(rows(h)[:, 6] - rows(-h)[:, 6]) / 2e-6 for h in 1e-6 * np.eye(28)]
    analytic = np.delete(rows(np.zeros(28)), _model.RESIDUAL, axis=1)
    assert np.abs(analytic).max(axis=0).min() > 1
    assert_allclose(analytic, np.transpose(numeric), atol=1e-6 / SIGMA)


@pytest.mark.parametrize(
    ("objects", "links", "origin"),
    [(1, ("b", "a"), 0.0), (5, ("b", "a"), 0.0), (2, ("b/p", "b/q", "b/r", "b/s", "a/led"), 0.06)],
    ids=["one object", "five objects", "parallax with a pattern"],
)
def test_monte_carlo_nees_is_inside_its_bounds(objects, links, origin):
    rng = np.random.default_rng(5)
    trials = [
        run(scene(first(objects), links, origin=[origin] * 3, rng=rng))[0] for _ in range(300)
    ]
    low, high = chi_square_bounds(3, len(trials))
    assert low < np.mean([nees(estimate) for (estimate,) in trials]) < high


def test_parallax_of_unknown_range_widens_the_covariance_until_the_filter_gives_one():
    frames = scene(first(1), ("b/q", "a/led"), origin=(0, 0.1, 0.05))
    (unaided,), _ = run(frames)
    estimator = AttitudeEstimator(FORMATION, FORMATION.pairs[0])
    estimator.use_filter_estimate(Estimate(0, np.eye(3), 1e-5 * np.eye(6), TRUTH.position))
    (aided,), _ = run(frames, estimator=estimator)
    assert np.linalg.norm(error(unaided)) > 0.01 > 1e-4 > np.linalg.norm(error(aided))
    assert nees(unaided) < 3
    assert aided.covariance.trace() < unaided.covariance.trace() / 20


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("objects", "wrong"),
    [
        (3, [("a", "o2", [0.1, 0, 0])]),
        (3, [("b", "o1", [3.0, 0, 0])]),
        (5, [("a", "o1", [0.2, 0, 0]), ("b", "o4", [0.05, 0, 0])]),
    ],
)
def test_wrong_objects_are_voted_out(objects, wrong):
    (estimate,), estimator = run(scene(first(objects), wrong=wrong))
    assert_allclose(error(estimate), 0, atol=1e-9)
    assert estimator.counts == {("rejected: voted out", name): 1 for _, name, _ in wrong}


def test_a_wrong_led_of_a_pattern_is_voted_out():
    links = ("b/p", "b/q", "b/r", "b/s", "a")
    (estimate,), estimator = run(scene(first(2), links, wrong=[("a", "b/q", [0, 0.03, 0.03])]))
    assert nees(estimate) < 0.1
    assert estimator.counts == {("rejected: voted out", "a sees b/q"): 1}


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        (scene({"o": [5, 0.25, 0]}), "in line"),
        (scene({"o": [5, 0.28, 0]}), "nearly collinear"),
        (scene({}), "no object is seen by both"),
        (scene(first(1), ("b",)), "b's sighting of a is missing or stale"),
        (scene(first(1), ("a",)), "a does not see b"),
        ([scene(first(1))[1], scene(first(1), time=0.06)[0]], "missing or stale"),
        (scene(first(2), wrong=[("a", "o1", [0.1, 0, 0])]), "disagree"),
        (scene(first(1), wrong=[("a", "o1", [0, 0, 1.2])]), "disagree"),
    ],
)
def test_no_estimate_comes_with_its_reason(frames, reason):
    estimates, estimator = run(frames)
    assert estimates == []
    assert estimator.latest() is None
    assert reason in estimator.reason


def test_a_wrong_sighting_of_the_other_vehicle_does_not_make_the_attitude_jump():
    frames = []
    for n in range(10):
        frames += scene(first(1), time=n / 30, wrong=[("b", "a", [0, 0, 0.1])] if n == 5 else [])
    estimates, estimator = run(frames)
    assert len(estimates) == 10
    assert_allclose([error(e) for e in estimates], 0, atol=1e-9)
    assert estimator.counts == {("rejected: leapt off its track", "b sees a"): 1}


def turning(time):
    return Transform(exp_rotation(np.array([0, 0, time])) @ TRUTH.rotation, TRUTH.position)


@pytest.mark.parametrize("offset", [0.0, 0.1])
def test_cameras_and_clocks_out_of_step_are_brought_to_one_instant(offset):
    estimator = AttitudeEstimator(FORMATION, FORMATION.pairs[0])
    details = {"clock_offset": offset, "clock_offset_sigma": 1e-4}
    estimator.use_filter_estimate(Estimate(0, np.eye(3), np.eye(3), details=details))
    frames = []
    for time in np.arange(20) / 30:
        frames.append(scene(first(2), truth=turning(time - 0.015), time=time - 0.015 + offset)[1])
        frames.append(scene(first(2), truth=turning(time), time=time)[0])
    estimates = run(frames, estimator=estimator)[0][:-1]
    assert len(estimates) == 19
    assert_allclose([error(e, turning(e.stamp / 1e9)) for e in estimates], 0, atol=1e-4)


def test_an_unknown_clock_offset_is_in_the_covariance_and_a_known_one_outlives_a_restart():
    estimator = AttitudeEstimator(FORMATION, FORMATION.pairs[0], await_clock_offset=True)
    from_filter, estimates = {40: (0.1, 1e-4), 50: (0.09, 0.03)}, []
    for n in range(70):
        if n in from_filter:
            details = dict(zip(("clock_offset", "clock_offset_sigma"), from_filter[n], strict=True))
            estimator.use_filter_estimate(Estimate(0, np.eye(3), np.eye(3), details=details))
        for side, time in enumerate((n / 30, n / 30 - 0.1)):
            estimates += estimator.add(scene(first(2), truth=turning(time), time=n / 30)[side])
    assert max(nees(e, turning(e.stamp / 1e9)) for e in estimates) < 9
    assert np.linalg.norm(error(estimates[5], turning(5 / 30))) > 0.09
    assert estimates[-1].covariance.trace() < 1e-5


def test_an_instant_waits_for_an_object_that_another_camera_reports_just_after():
    frames = []
    for n in range(10):
        for frame in scene(first(1), time=n / 15):
            frames += [SightingFrame(frame.vehicle, frame.stamp, [s]) for s in frame.sightings]
    estimates, _ = run(frames)
    assert [e.stamp for e in estimates][-9:] == [to_stamp(n / 15) for n in range(1, 10)]


@pytest.mark.parametrize("name", ["pair", "facing"])
@pytest.mark.parametrize("beacons", [True, False])
def test_a_clean_flight_is_accurate_and_honest(name, beacons):
    scenario = load_scenario(name)
    formation = scenario.formation
    if not beacons:
        bare = {name: replace(v, beacons={}) for name, v in formation.vehicles.items()}
        formation = replace(formation, vehicles=bare)
    records = list(Flight(replace(scenario, formation=formation, duration=10)).records())
    estimates, _ = run(records, formation)
    poses = [r for r in records if isinstance(r, PoseSample)]
    figures = compare(estimates, poses, "uav1", "uav2").accuracy().attitude_deg
    assert len(estimates) >= 298
    assert figures.rms <= 0.15
    assert 0.5 <= figures.mse_over_variance <= 2


def test_a_slow_radio_changes_no_estimate():
    flight = Flight(replace(load_scenario("rough"), duration=5))
    frames = [r for r in flight.records() if isinstance(r, SightingFrame)]
    delayed = sorted(frames, key=lambda f: f.stamp + to_stamp(0.2) * (f.vehicle == "uav2"))
    prompt, late = (run(order, flight.formation)[0] for order in (frames, delayed))
    assert [e.stamp for e in late] == [e.stamp for e in prompt]
    assert_allclose([e.rotation for e in late], [e.rotation for e in prompt], atol=1e-4)
