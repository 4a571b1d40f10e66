import numpy as np
import pytest
from numpy.testing import assert_allclose

from relnav.analysis import chi_square_bounds
from relnav.analysis.studies.request import PAPER_TABLE, coning_errors
from relnav.analysis.studies.sensitivity import static_case
from relnav.cli.main import main


def test_the_static_case_has_the_covariance_worked_out_by_hand():
    errors, covariances = static_case(1000, np.random.default_rng(0))
    expected = (17e-6) ** 2 * np.array([[4, -1, 0], [-1, 2, 0], [0, 0, 2]])
    assert_allclose(covariances[0], expected, atol=1e-12)
    low, high = chi_square_bounds(3, 1000)
    assert low < np.mean(np.sum(errors @ np.linalg.inv(expected) * errors, axis=1)) < high


def test_a_deflection_biases_the_roll_by_root_two_times_as_much():
    errors, _ = static_case(100, np.random.default_rng(0), deflection=1e-3)
    assert_allclose(errors.mean(axis=0), [-(2**0.5) * 1e-3, 0, 0], atol=1e-5)


@pytest.mark.parametrize(("landmarks", "rho"), PAPER_TABLE)
def test_request_matches_or_beats_the_papers_table(landmarks, rho):
    ratio = coning_errors(landmarks, rho, 1000).mean() / PAPER_TABLE[landmarks, rho][0]
    assert ratio <= 1.05
    assert rho > 0 or ratio >= 0.85


@pytest.mark.parametrize(("name", "papers_figure"), [("sensitivity", "0.979"), ("request", "3.95")])
def test_the_command_prints_the_papers_figures_and_writes_plots(
    tmp_path, capsys, name, papers_figure
):
    assert main(["study", name, "--quick", "--out", str(tmp_path / "out")]) == 0
    assert papers_figure in capsys.readouterr().out
    assert 'class="plot"' in (tmp_path / "out" / f"{name}.html").read_text()
