import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.calibration import PoseStream, calibrate
from relnav.errors import InputError, NoSolutionError


def periodic(times):
    return 0.5 * np.sin(np.outer(times, [1, 2, 3]) * 2 * np.pi / 6 + [0, 1, 2])


@pytest.mark.parametrize("offset", [0.0, -0.0371, 4000.25, 1.7e9])
def test_the_offset_is_found_between_any_clocks(make_rig, offset):
    rig = make_rig(offset=offset)
    rig.assert_found(calibrate(*rig.streams()))


@pytest.mark.parametrize(("of_r", "of_q"), [((0, 40), (30, 70)), ((50, 60), (0, 200))])
def test_streams_need_overlap_only_in_part(make_rig, of_r, of_q):
    rig = make_rig(2, offset=-77.7)
    rig.assert_found(calibrate(rig.stream("R", 30, of_r), rig.stream("Q", 50, of_q)))


def test_swapping_the_streams_gives_the_inverse(make_rig):
    r, q = make_rig(offset=3.0).streams(noise_deg=0.5)
    forward, backward = calibrate(r, q), calibrate(q, r)
    assert backward.time_offset == pytest.approx(-forward.time_offset, abs=1e-4)
    for round_trip in (forward.X @ backward.X, forward.Y @ backward.Y):
        np.testing.assert_allclose(round_trip.rotation, np.eye(3), atol=1e-4)
        np.testing.assert_allclose(round_trip.position, 0, atol=1e-4)


def test_a_fifth_of_wild_samples_in_each_stream_is_survived(make_rig):
    rig = make_rig(offset=12.3)
    rig.assert_found(calibrate(*rig.streams(wild=0.2)))


def test_a_slow_stream_is_paired_with_a_fast_one(make_rig):
    rig = make_rig(offset=5.0)
    rig.assert_found(calibrate(rig.stream("R", 2, (0, 60)), rig.stream("Q", 100, (0, 60))))


def test_slow_motion_is_not_mistaken_for_repeating_motion(make_rig):
    waves = [0.07, 0.113, 0.041]
    rig = make_rig(offset=5.0, turn=lambda t: 0.6 * np.sin(np.outer(t, waves) + np.arange(3)))
    rig.assert_found(calibrate(*rig.streams(span=(0, 120), noise_deg=0.3)), seconds=0.01)


def test_long_idling_around_a_short_motion_is_harmless(make_rig):
    waving = make_rig(5)
    rig = make_rig(offset=9.0, turn=lambda t: waving.truth(np.clip(t, 70, 85))[1].as_euler("xyz"))
    rig.assert_found(calibrate(*rig.streams(span=(0, 120))))


@pytest.mark.parametrize("period", [0.01, 1.0])
def test_separate_poses_with_the_same_stamps_are_solved(make_rig, period):
    rig = make_rig()
    Q = Rotation.from_quat(rig.rng.normal(size=(60 if period == 1.0 else 1000, 4)))
    R, _ = rig.spoil(rig.X * Q * rig.Y, np.zeros((len(Q), 3)), noise_deg=0.1)
    stamps = np.arange(len(Q)) * round(period * 1e9)
    result = calibrate(PoseStream(stamps, R.as_quat()), PoseStream(stamps, Q.as_quat()))
    rig.assert_found(result, metres=np.inf)


def test_gaps_repeats_disorder_and_impossible_values_are_left_out(make_rig):
    rig = make_rig(offset=1.5)
    r, q = rig.streams()
    rows = rig.rng.permutation(np.r_[0:900, 1200 : len(q), 0:500])
    stamps, quaternions, positions = q.stamps[rows], q.quaternions[rows], q.positions[rows]
    stamps[:2] = -(2**63), 2**63 - 1
    quaternions[2:5] = [[0.0], [np.nan], [1e300]]
    positions[5:7] = [[np.inf], [1e200]]
    rig.assert_found(calibrate(r, PoseStream(stamps, quaternions, positions)))


@pytest.mark.parametrize("noise_deg", [0.0, 0.3])
def test_periodic_motion_is_refused_until_the_offset_is_narrowed_down(make_rig, noise_deg):
    rig = make_rig(offset=100.4, turn=periodic)
    r, q = rig.stream("R", 30, (8, 24), noise_deg), rig.stream("Q", 100, (0, 40), noise_deg)
    with pytest.raises(NoSolutionError, match="ambiguous"):
        calibrate(r, q)
    rig.assert_found(calibrate(r, q, time_offset=100.0, within=1.0), deg=0.15)


@pytest.mark.parametrize(
    ("offset", "span", "evidence"), [(0.04, (8, 24), "close to 0 s"), (100.4, (0, 40), "overlap")]
)
def test_agreeing_clocks_or_recordings_settle_periodic_motion_with_a_warning(
    make_rig, offset, span, evidence
):
    rig = make_rig(offset=offset, turn=lambda t: periodic(t) + periodic(t)[:, [1]])
    result = calibrate(rig.stream("R", 30, span), rig.stream("Q", 100, (0, 40)))
    rig.assert_found(result)
    assert "ambiguous" in result.warnings[0]
    assert evidence in result.warnings[0]


@pytest.mark.parametrize("noise_deg", [0.0, 0.3])
@pytest.mark.parametrize("within", [np.inf, 0.05])
def test_steady_coning_hides_the_offset_and_is_refused_unless_it_is_given(
    make_rig, noise_deg, within
):
    rig = make_rig(turn=lambda t: np.column_stack([0.9 * t, 0 * t + 0.7, 0.5 * t]))
    r, q = rig.streams(noise_deg=noise_deg)
    with pytest.raises(NoSolutionError, match="time offset"):
        calibrate(r, q, within=within)
    given = calibrate(r, q, within=0.0)
    rig.assert_found(given)
    assert given.time_offset_sigma == 0.0


@pytest.mark.parametrize("reach_deg", [(25, 25, 50), (6, 6, 60), (20, 20, 0)])
@pytest.mark.parametrize("which", [0, 1])
def test_an_inverted_stream_is_named_as_probably_inverted(make_rig, reach_deg, which):
    streams = list(make_rig(offset=40.0, reach_deg=reach_deg).streams())
    streams[which] = streams[which].inverse()
    with pytest.raises(NoSolutionError, match="probably inverted"):
        calibrate(*streams)


@pytest.mark.parametrize("reach_deg", [(0, 0, 90), (0.5, 0.5, 90)])
def test_a_set_that_turns_about_one_axis_is_refused_naming_the_missing_motion(make_rig, reach_deg):
    with pytest.raises(NoSolutionError, match=r"z axis \(yaw\).*roll and pitch"):
        calibrate(*make_rig(offset=2.0, reach_deg=reach_deg).streams())


@pytest.mark.parametrize("seed", range(1, 5))
def test_unrelated_streams_are_refused(make_rig, seed):
    with pytest.raises(NoSolutionError, match="unrelated"):
        calibrate(make_rig().stream("R", 30), make_rig(seed).stream("Q", 30))


def test_too_little_data_is_refused(make_rig):
    rig = make_rig()
    r, q = rig.streams()
    with pytest.raises(NoSolutionError, match="R has 0 usable poses"):
        calibrate(PoseStream([], []), q)
    with pytest.raises(NoSolutionError, match="share 5 s"):
        calibrate(rig.stream("R", 30, (0, 2)), q)
    with pytest.raises(NoSolutionError, match="share 0 instants"):
        calibrate(r, q, time_offset=500.0, within=0.0)


def test_bad_arguments_are_named(make_rig):
    with pytest.raises(InputError, match="integer nanoseconds"):
        PoseStream([0.5], [[0, 0, 0, 1]])
    with pytest.raises(InputError, match="quaternions must have shape"):
        PoseStream([1, 2], [[0, 0, 0, 1]])
    with pytest.raises(InputError, match="must be finite"):
        calibrate(*make_rig().streams(), time_offset=np.nan)
