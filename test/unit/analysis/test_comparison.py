import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.transform import Rotation

from relnav.analysis import chi_square_bounds, compare, track_to_track
from relnav.analysis._scoring.statistics import ConsistencyTally, Sample
from relnav.errors import NoSolutionError
from relnav.formation import Formation, Vehicle
from relnav.geometry import Transform
from relnav.records import Estimate, PoseSample, to_stamp

START = 1_790_000_000 * 10**9
SPINS = {"a": np.array([0.3, -0.2, 1.1]), "b": np.array([-0.9, 0.4, 0.2])}
SPEEDS = {"a": np.array([1.0, 0.0, -0.2]), "b": np.array([0.5, 0.7, 0.0])}


def true_pose(vehicle, time):
    """Constant rates, which interpolation must reproduce exactly."""
    return Rotation.from_rotvec(SPINS[vehicle] * time), SPEEDS[vehicle] * time + SPINS[vehicle]


def poses(times):
    for time in times:
        for vehicle in SPINS:
            rotation, position = true_pose(vehicle, time)
            yield PoseSample(vehicle, START + to_stamp(time), position, rotation.as_matrix())


def estimate(time, turn=(0, 0, 0), shift=(0, 0, 0), covariance=None):
    (R_fa, p_fa), (R_fb, p_fb) = true_pose("a", time), true_pose("b", time)
    rotation = (Rotation.from_rotvec(turn) * R_fa.inv() * R_fb).as_matrix()
    covariance = 1e-4 * np.eye(6) if covariance is None else covariance
    position = R_fa.inv().apply(p_fb - p_fa) + shift
    return Estimate(START + to_stamp(time), rotation, covariance, position)


def test_errors_are_about_the_parents_axes_against_interpolated_truth():
    turn, shift = (0.01, -0.02, 0.03), (0.1, 0.0, -0.05)
    # The truth fills several blocks of the spool, and an estimate falls on every seam.
    estimates = [estimate(time, turn, shift) for time in np.arange(0.003, 21, 0.01)]
    comparison = compare(estimates, poses(np.arange(0, 21.1, 0.01)), "a", "b")
    np.testing.assert_allclose(comparison.rotation_errors - turn, 0, atol=1e-8)
    np.testing.assert_allclose(comparison.position_errors - shift, 0, atol=1e-7)
    np.testing.assert_allclose(comparison.nees, (14e-4 + 125e-4) / 1e-4, rtol=1e-5)


def test_truth_is_not_trusted_across_a_gap_or_beyond_its_ends():
    times = [*np.arange(0, 1.001, 0.01), *np.arange(1.2, 2.001, 0.01)]
    estimates = [estimate(time) for time in (-0.005, 0.0, 0.505, 1.0, 1.1, 1.2, 2.0, 2.005)]
    errors = compare(estimates, poses(times), "a", "b").rotation_errors
    assert np.isfinite(errors[:, 0]).tolist() == [0, 1, 1, 1, 0, 1, 1, 0]


def test_impossible_truth_counts_as_none():
    truth = list(poses(np.arange(0, 1, 0.1)))
    truth[4].rotation[:] = 0.0
    truth[9].position[0] = np.inf
    truth[12].rotation *= -1.0
    accuracy = compare([estimate(t) for t in np.arange(0, 1, 0.1)], truth, "a", "b").accuracy()
    assert accuracy.compared == 8
    assert accuracy.attitude_deg.max < 1e-6 and accuracy.position_m.max < 1e-6


def test_truth_without_the_parents_attitude_gives_no_accuracy():
    truth = [PoseSample(p.vehicle, p.stamp, p.position) for p in poses([0.0, 0.1])]
    with pytest.raises(NoSolutionError, match="true attitude"):
        compare([estimate(0.05)], truth, "a", "b").accuracy()


def test_a_child_with_true_positions_only_is_judged_by_its_position():
    truth = [
        PoseSample("b", pose.stamp, pose.position) if pose.vehicle == "b" else pose
        for pose in poses(np.arange(0, 20.005, 0.01))
    ]
    covariance = np.diag([1e-4, 4e-4, 4e-4, 1, 1, 1])
    times = np.arange(0.003, 22, 0.01)
    estimates = [estimate(time, (0.5, 0, 0), (0.03, 0, -0.04), covariance) for time in times]
    accuracy = compare(estimates, truth, "a", "b").accuracy()
    assert accuracy.attitude_deg is None and accuracy.compared == 2000
    assert accuracy.position_m.rms == pytest.approx(0.05)
    assert accuracy.position_m.mse_over_variance == pytest.approx(25 / 9)
    assert (accuracy.nees.dof, accuracy.nees.mean) == pytest.approx((3, 9 + 4))


def test_a_stationary_vehicle_stands_where_the_formation_says_unless_it_has_poses():
    rotation, position = true_pose("a", 0.5)
    stands = Vehicle(stationary=Transform(rotation.as_matrix(), position))
    formation = Formation(version=1, vehicles={"a": stands, "b": Vehicle()})
    truth = list(poses(np.arange(0, 1.05, 0.1)))
    of_b = [pose for pose in truth if pose.vehicle == "b"]
    for time, known in ((0.5, of_b), (0.9, truth)):
        accuracy = compare([estimate(time)], known, "a", "b", formation=formation).accuracy()
        assert accuracy.attitude_deg.max < 1e-6 and accuracy.position_m.max < 1e-6


@pytest.mark.parametrize("stated", [1.0, 0.5])
def test_figures_match_the_noise_that_was_planted(stated):
    rng = np.random.default_rng(1)
    root = 0.004 * (np.eye(6) + 0.3 * rng.normal(size=(6, 6)))
    errors, times = rng.normal(size=(1500, 6)) @ root.T, np.arange(1500) * 0.01
    covariance = stated * root @ root.T
    estimates = [estimate(t, e[3:], e[:3], covariance) for t, e in zip(times, errors, strict=True)]
    comparison = compare(estimates, poses(np.arange(0, 15.1, 0.1)), "a", "b")
    accuracy, angles = comparison.accuracy(), np.degrees(np.linalg.norm(errors[:, 3:], axis=1))
    assert accuracy.attitude_deg.rms == pytest.approx(np.sqrt(np.mean(angles**2)))
    assert accuracy.attitude_deg.median == pytest.approx(np.median(angles))
    assert accuracy.attitude_deg.max_stamp == estimates[angles.argmax()].stamp
    assert accuracy.position_m.mse_over_variance == pytest.approx(1 / stated, rel=0.1)
    assert accuracy.attitude_deg.mse_over_variance == pytest.approx(1 / stated, rel=0.1)
    assert accuracy.nees.consistent == (stated == 1.0)
    assert comparison.after(5.0).accuracy().compared == 1000


def test_a_covariance_of_zero_gives_errors_but_no_nees():
    estimates = [estimate(0.05, (0.01, 0, 0), covariance=np.zeros((6, 6)))]
    accuracy = compare(estimates, poses([0.0, 0.1]), "a", "b").accuracy()
    assert accuracy.attitude_deg.rms == pytest.approx(np.degrees(0.01))
    assert accuracy.nees is None and accuracy.attitude_deg.mse_over_variance is None


def test_chi_square_bounds_are_the_distributions_own():
    np.testing.assert_allclose(chi_square_bounds(3), (0.2158, 9.3484), atol=1e-4)
    expected = np.array(stats.chi2.interval(0.99, 600)) / 100
    np.testing.assert_allclose(chi_square_bounds(6, 100, 0.99), expected)


@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_bounds_on_the_mean_hold_95_percent_of_honest_flights_even_if_errors_persist(memory):
    noise = np.random.default_rng(2).normal(size=(300, 2200, 3))
    errors = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)[:, 200:]
    passed = {1.0: 0, 1.6: 0}
    for flight in errors:
        for scale in passed:
            tally = ConsistencyTally()
            tally.extend(scale * (flight**2).sum(axis=1), 3)
            passed[scale] += tally.result().consistent
    assert 0.91 < passed[1.0] / 300 < 0.99
    assert passed[1.6] / 300 < 0.01


def test_track_to_track_is_chi_square_once_the_shared_error_is_accounted_for():
    rng = np.random.default_rng(3)
    shared, first, second = rng.normal(size=(3, 4000, 3)) * np.array([3, 1, 2])[:, None, None]
    differences, unit = (shared + first) - (shared + second), np.eye(3)
    with_cross = track_to_track(differences, 10 * unit, 13 * unit, cross=9 * unit)
    assert stats.kstest(with_cross, stats.chi2(3).cdf).pvalue > 0.01
    np.testing.assert_allclose(
        track_to_track(differences, 10 * unit, 13 * unit), with_cross * 5 / 23
    )


def test_a_sample_of_very_many_values_stays_small_and_evenly_spread():
    sample = Sample()
    for values in np.array_split(np.arange(300_000.0), 97):
        sample.extend(values)
    np.testing.assert_array_equal(sample.values, np.arange(0, 300_000, 16))
