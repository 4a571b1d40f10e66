"""The REQUEST paper's coning experiment: its Table 2 beside ours."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.analysis._report.page import Section, Table
from relnav.analysis.studies._output import publish, titled_plot
from relnav.estimators.request import fade_profile
from relnav.geometry import Array, nearest_rotation

PAPER_TABLE = {
    (2, 0.0): (3.95, 1.93),
    (2, 0.5): (2.42, 1.12),
    (2, 0.95): (1.05, 0.33),
    (3, 0.0): (3.40, 1.61),
    (3, 0.5): (2.13, 0.89),
    (3, 0.95): (0.98, 0.26),
    (4, 0.0): (3.16, 1.54),
    (4, 0.5): (1.98, 0.84),
    (4, 0.95): (0.96, 0.27),
}
"""The mean and standard deviation of the final error in degrees, by (landmarks, rho)."""

_STEP, _STEPS = 0.05, 200
_PRECESSION, _CONE = np.radians(60.0), np.radians(20.0)
_VECTOR_SIGMA, _GYRO_SIGMA = 1.6e-3**0.5, 7.1e-7**0.5
_LANDMARKS = np.array([[0.3, 0.2, 1.0], [0.5, 0.8, 1.0], [0.7, 0.3, 1.0], [0.5, 0.5, 1.0]])
_POSITION = np.array([0.5, 0.5, 0.4])
_PLOTTED_EVERY = 10
_NOTE = (
    "Simulated: error after 10 s of coning, in degrees. Each step turns by the mean of its two "
    "gyro samples; with the first alone, the error would not fall below about 0.6 degrees."
)


def coning_errors(landmarks: int, rho: float, runs: int, every: int = _STEPS) -> Array:
    """Attitude errors in degrees (runs, times), after each `every` steps."""
    rng = np.random.default_rng(landmarks)
    offsets = _LANDMARKS[:landmarks] - _POSITION
    in_lab = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    profiles, previous_rate, errors = np.zeros((runs, 3, 3)), np.zeros((runs, 3)), []
    for step in range(_STEPS + 1):
        truth, true_rate = _coning(step * _STEP)
        rate = rng.normal(true_rate, _GYRO_SIGMA, (runs, 3))
        turns = Rotation.from_rotvec(0.5 * _STEP * (previous_rate + rate)).as_matrix()
        in_body = rng.normal(truth.inv().apply(in_lab), _VECTOR_SIGMA, (runs, landmarks, 3))
        profiles, previous_rate = fade_profile(profiles, turns, rho, in_lab.T @ in_body), rate
        if step and step % every == 0:
            attitudes = Rotation.from_matrix([nearest_rotation(B) for B in profiles])
            errors.append((attitudes * truth.inv()).magnitude())
    return np.degrees(errors).T


def run(out: Path, quick: bool) -> str:
    """Write the plots into the folder `out`, and return the table."""
    runs = 50 if quick else 1000
    times = _STEP * np.arange(_PLOTTED_EVERY, _STEPS + 1, _PLOTTED_EVERY)
    rows, traces = [], []
    for landmarks in (2, 3, 4):
        for rho in (0.0, 0.5, 0.95, 1.0):
            errors = coning_errors(
                landmarks, rho, runs, _PLOTTED_EVERY if landmarks == 3 else _STEPS
            )
            printed = PAPER_TABLE.get((landmarks, rho))
            paper = [f"{value:.2f}" for value in printed] if printed else ["-", "-"]
            final = errors[:, -1]
            rows.append([landmarks, rho, *paper, f"{final.mean():.2f}", f"{final.std(ddof=1):.2f}"])
            if landmarks == 3:
                traces.append({"x": times, "y": errors.mean(axis=0), "name": f"rho = {rho}"})
    table = Table(["landmarks", "rho", "paper mean", "paper sigma", "our mean", "our sigma"], rows)
    plot = titled_plot(traces, "time, s", "mean error with three landmarks, deg")
    return publish(
        out / "request.html", "REQUEST", [Section(f"Table 2, {runs} runs", [_NOTE, table, plot])]
    )


def _coning(time: float) -> tuple[Rotation, Array]:
    """The closed-form attitude, starting level, and the paper's angular velocity."""
    angle = _PRECESSION * time
    tilt = Rotation.from_rotvec(_CONE * np.array([-np.sin(angle), np.cos(angle), 0.0]))
    sideways = -np.sin(_CONE) * np.array([np.cos(angle), np.sin(angle)])
    start = Rotation.from_rotvec([0.0, _CONE, 0.0])
    return start.inv() * tilt, _PRECESSION * np.append(sideways, np.cos(_CONE) - 1.0)
