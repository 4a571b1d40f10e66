"""The sensitivity paper's static formation: its Monte Carlo case and its deflection sweep."""

from pathlib import Path

import numpy as np

from relnav.analysis._report.page import Plot, Section, Table
from relnav.analysis._scoring.statistics import chi_square_bounds
from relnav.analysis.studies._output import publish, titled_plot
from relnav.estimators.attitude import out_of_plane_sensitivity, solve_triangle
from relnav.geometry import Array, cross, exp_rotation, rotation_error, tangent_basis, unit
from relnav.sensors import los_noise

_SIGMA = 17e-6
_ATTITUDE = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])
# v1, w1, v2, w2. The paper prints v2 with its last sign wrong, which is half a turn off.
_VECTORS = np.array(
    [[1.0, 0.0, 0.0], [1.0, 0.0, 0.0], [-(0.5**0.5), 0.0, 0.5**0.5], [0.0, 1.0, 0.0]]
)
_PAPER_COVARIANCE = 1e-9 * np.array(
    [[0.9790, -0.1166, -0.0889], [-0.1166, 0.4056, 0.0889], [-0.0889, 0.0889, 0.5308]]
)
_DEFLECTIONS_DEG = np.linspace(-0.05, 0.05, 11)
_NOTE = (
    "Simulated, with 17 microradians of focal-plane noise. Each of our sensors looks straight at "
    "its target; the paper's printed sensor mounts are not rotations, so its covariance is close "
    "to ours but cannot be matched digit for digit."
)


def static_case(
    runs: int, rng: np.random.Generator, deflection: float = 0.0
) -> tuple[Array, Array]:
    """Attitude errors (runs, 3) and stated covariances, with v2 `deflection` rad off the plane."""
    vectors = _VECTORS.copy()
    normal = unit(cross(vectors[0], vectors[2]))
    vectors[2] = exp_rotation(deflection * cross(vectors[2], normal)) @ vectors[2]
    mounts = [np.vstack([tangent_basis(vector), vector]).T for vector in vectors]
    errors, covariances = [], []
    for points in rng.normal(0.0, _SIGMA, (runs, 4, 2)):
        sensors = list(zip(mounts, points, strict=True))
        attitude, covariance = solve_triangle(
            [mount @ los_noise.focal_plane_direction(at) for mount, at in sensors],
            [
                mount @ los_noise.wide_field_covariance(at, _SIGMA) @ mount.T
                for mount, at in sensors
            ],
        )
        errors.append(rotation_error(attitude, _ATTITUDE))
        covariances.append(covariance)
    return np.array(errors), np.array(covariances)


def run(out: Path, quick: bool) -> str:
    """Write the plots into the folder `out`, and return the tables."""
    rng = np.random.default_rng(0)
    sections = [_static_section(100 if quick else 1000, rng), _sweep(10 if quick else 100, rng)]
    return publish(out / "sensitivity.html", "Sensitivity of the relative attitude", sections)


def _static_section(runs: int, rng: np.random.Generator) -> Section:
    errors, covariances = static_case(runs, rng)
    stated = covariances.mean(axis=0)
    matrices = (_PAPER_COVARIANCE, stated, errors.T @ errors / runs)
    rows = [
        ["xyz"[i] + "xyz"[j], *(f"{1e9 * matrix[i, j]:.3f}" for matrix in matrices)]
        for i, j in zip(*np.triu_indices(3), strict=True)
    ]
    nees = np.mean(np.sum(errors @ np.linalg.inv(stated) * errors, axis=1))
    low, high = chi_square_bounds(3, runs)
    blocks: list[str | Table | Plot] = [
        _NOTE,
        Table(["covariance, 1e-9 rad^2", "paper", "ours, stated", f"ours, {runs} runs"], rows),
        f"Mean NEES {nees:.2f}; its 95 % bounds are {low:.2f} to {high:.2f}.",
    ]
    for axis, name in enumerate(("roll", "pitch", "yaw")):
        bound = 3e6 * stated[axis, axis] ** 0.5
        traces: list[dict[str, object]] = [
            {"y": 1e6 * errors[:, axis], "mode": "markers", "marker": {"size": 3}, "name": "error"},
            {
                "x": [0, runs, None, 0, runs],
                "y": [bound, bound, None, -bound, -bound],
                "mode": "lines",
                "name": "3 sigma",
            },
        ]
        blocks.append(titled_plot(traces, "run", f"{name} error, microradians"))
    return Section("Static formation", blocks)


def _sweep(runs: int, rng: np.random.Generator) -> Section:
    rolls = np.degrees([static_case(runs, rng, d)[0][:, 0] for d in np.radians(_DEFLECTIONS_DEG)])
    # The deflection is a positive turn of v2 about v1, which the solution takes back.
    predicted = -out_of_plane_sensitivity(_VECTORS[0], _VECTORS[2]) * _DEFLECTIONS_DEG
    columns = np.column_stack([_DEFLECTIONS_DEG, predicted, rolls.mean(axis=1), rolls.std(axis=1)])
    header = ["deflection, deg", "error by the paper's formula", f"mean of {runs} runs", "sigma"]
    traces = [
        {"x": _DEFLECTIONS_DEG.repeat(runs), "y": rolls.ravel(), "mode": "markers", "name": "runs"},
        {"x": _DEFLECTIONS_DEG, "y": predicted, "mode": "lines", "name": "deflection / |v1 x v2|"},
    ]
    table = Table(header, [[f"{value + 0.0:.4f}" for value in row] for row in columns])
    return Section(
        "Out-of-plane deflection",
        [table, titled_plot(traces, "deflection, deg", "roll error, deg")],
    )
