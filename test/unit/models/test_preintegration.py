import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from relnav.models.preintegration import preintegrate

MS = 1_000_000
NONE = np.zeros(6)


def imu(t):
    return np.stack([np.sin(3 * t), np.cos(2 * t), t, 2 * np.cos(5 * t), t**2, t - 9.8], axis=-1)


@pytest.mark.kernels
@pytest.mark.parametrize("span", [(0.1013, 0.9007), (0.9007, 0.1013)], ids=["forward", "back"])
def test_preintegration_matches_a_differential_equation_solver(span):
    bias, scale = np.linspace(-0.1, 0.1, 6), np.linspace(0.02, -0.03, 6)

    def slope(t, y):
        rate, force = np.split((1 - scale) * imu(t) - bias, 2)
        spin = 0.5 * np.append(y[3] * rate + np.cross(y[:3], rate), -y[:3] @ rate)
        return np.concatenate([spin, Rotation.from_quat(y[:4]).apply(force), y[4:7]])

    stamps, (start, end) = np.arange(0, 1000 * MS, 2 * MS), (round(t * 1e9) for t in span)
    true = solve_ivp(slope, span, np.eye(10)[3], rtol=1e-10, atol=1e-12).y[:, -1]
    step = preintegrate(stamps, imu(stamps / 1e9), start, end, bias, scale, NONE, 50 * MS)
    turn = Rotation.from_matrix(step.rotation).as_quat(canonical=True)
    assert_allclose(np.concatenate([turn, step.velocity, step.displacement]), true, atol=3e-5)
    assert_allclose([step.first, step.last], imu(np.array(span)), atol=3e-3)
    assert (step.white.any(), step.longest_hold) == (False, 0)


@pytest.mark.parametrize("lost", [1, 20, None], ids=["one lost", "many lost", "held"])
@pytest.mark.parametrize("smooth", [True, False], ids=["smooth", "vibrating"])
def test_the_variance_given_for_missing_samples_is_of_the_size_of_their_error(lost, smooth):
    rng, stamps = np.random.default_rng(1), np.arange(500) * 5 * MS
    kept = np.r_[:450, 450 + lost : 500] if lost else np.r_[:450]
    squares = variances = 0.0
    for _ in range(20):
        rows = np.zeros((500, 6))
        wave = np.sin(stamps[:, None] * 6e-9 + rng.uniform(0, 6.3, 3))
        rows[:, 3:] = wave if smooth else rng.normal(size=(500, 3))
        span = 445 * 5 * MS, 480 * 5 * MS, NONE, NONE, NONE, 500 * MS
        guessed, whole = (
            preintegrate(stamps[kept], rows[kept], *span),
            preintegrate(stamps, rows, *span),
        )
        squares += np.mean((guessed.velocity - whole.velocity) ** 2)
        variances += guessed.white[3:].mean() * guessed.dt
    assert 0.3 < squares / variances < 2.0
