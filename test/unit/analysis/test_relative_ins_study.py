import numpy as np
import pytest

from relnav.analysis import chi_square_bounds
from relnav.analysis.studies import _paper_filter, _random_flights, relative_ins
from relnav.analysis.studies._paper_flight import PaperFlight
from relnav.geometry.earth import gravitation


@pytest.fixture(scope="module")
def flight():
    return PaperFlight(300.0, relative_ins.LOS_SIGMA)


@pytest.mark.parametrize("scenario", _paper_filter.SCENARIOS)
def test_the_papers_filter_converges_with_three_beacons(flight, scenario):
    run = _paper_filter.fly(flight, scenario, 3)
    errors, sigmas = run.errors[run.times >= 240], run.sigmas[run.times >= 240]
    assert np.mean(np.abs(errors) < 3 * sigmas) > 0.95
    assert np.degrees(np.abs(errors[:, :3]).max()) < 0.05
    assert np.abs(errors[:, 3:6]).max() < 0.5


def test_the_modified_filter_takes_the_gravity_difference_for_a_bias():
    precise = PaperFlight(40.0, 1e-5)
    full, modified = (_paper_filter.fly(precise, "I", 8, gravity=g) for g in (True, False))
    leader, follower = precise.leader, precise.follower
    pull = gravitation(follower.positions[-1]) - gravitation(leader.positions[-1])
    shift = (full.errors - modified.errors)[-1, 12:]
    assert np.linalg.norm(shift - follower.attitudes[-1].inv().apply(pull)) < 0.4 * np.linalg.norm(
        pull
    )


def test_flights_from_random_poses_converge_with_an_honest_nees():
    endings = [_random_flights.fly(seed) for seed in range(6)]
    assert all(end.started_after < 1.5 and end.attitude_deg < 0.5 for end in endings)
    low, high = chi_square_bounds(6, len(endings))
    assert low < np.mean([end.nees for end in endings]) < high


def test_the_study_prints_its_tables_and_writes_its_plots(tmp_path):
    text = relative_ins.run(tmp_path, quick=True)
    assert "4 of 4" in text
    assert all(f"\n{scenario} " in text for scenario in ("I", "II", "III", "IV", "modified"))
    assert "Scenario IV, beacons: 3" in (tmp_path / "relative-ins.html").read_text("utf-8")
