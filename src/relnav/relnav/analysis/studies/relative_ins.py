"""The relative INS paper's scenarios, and the default filter on random flights."""

from pathlib import Path

import numpy as np

from relnav.analysis._report.page import Plot, Section, Table
from relnav.analysis._scoring.statistics import chi_square_bounds
from relnav.analysis.studies import _paper_filter, _random_flights
from relnav.analysis.studies._output import publish
from relnav.analysis.studies._paper_filter import SCENARIOS, Errors
from relnav.analysis.studies._paper_flight import PaperFlight
from relnav.geometry import Array

LOS_SIGMA = 350e-6
"""rad on the focal plane. The paper states none."""

_QUANTITIES = {
    "attitude, deg": np.degrees(1.0),
    "position, m": 1.0,
    "velocity, m/s": 1.0,
    "gyro bias, deg/h": np.degrees(3600.0),
    "accel. bias, m/s^2": 1.0,
}
_COLOURS = {"x": "#d55e00", "y": "#009e73", "z": "#0072b2"}
_PAPER_SAYS = {1: "insufficient", 2: "converges", 3: "converges", 8: "converges"}
_NOTE = (
    "Simulated, with {noise:.0f} microradians of sighting noise. RMS errors are over the last "
    "fifth of {duration:.0f} s. A run has converged if by then 90 % of its errors are inside "
    "3 sigma and its position is within 1 % of the range. The modified filter, which leaves out "
    "gravity, flies scenario I."
)


def run(out: Path, quick: bool) -> str:
    """Write the plots into the folder `out`, and return the tables."""
    duration = 60.0 if quick else 300.0
    flight = PaperFlight(duration, LOS_SIGMA)
    rows, plots = [], []
    for scenario in [*SCENARIOS, "modified"]:
        modified = scenario not in SCENARIOS
        for beacons in (1, 3) if quick else _PAPER_SAYS:
            errors = _paper_filter.fly(
                flight, "I" if modified else scenario, beacons, gravity=not modified
            )
            rows.append([scenario, beacons, *_figures(errors, flight), _PAPER_SAYS[beacons]])
            caption = f"Scenario {scenario}, beacons: {beacons}. The 3-sigma bounds are dotted."
            plots.append(_plot(errors, caption))
    header = ["scenario", "beacons", "attitude, deg", "position, m", "velocity, m/s"]
    table = Table([*header, "inside 3 sigma", "ours", "paper"], rows)
    note = _NOTE.format(noise=LOS_SIGMA * 1e6, duration=duration)
    sections = [
        _random_section(4 if quick else 100),
        Section("The paper's filter", [note, table, *plots]),
    ]
    return publish(out / "relative-ins.html", "Relative INS", sections)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def _figures(run: Errors, flight: PaperFlight) -> list[str]:
    late = run.times >= 0.8 * flight.times[-1]
    attitude, position, velocity = (_rms(run.errors[late, at : at + 3]) for at in (0, 3, 6))
    inside = np.mean(np.abs(run.errors[late]) <= 3 * run.sigmas[late])
    converged = inside >= 0.9 and position <= 0.01 * _rms(flight.r)
    figures = [f"{np.degrees(attitude):.4f}", f"{position:.3f}", f"{velocity:.4f}"]
    return [*figures, f"{inside:.0%}", "converges" if converged else "does not converge"]


def _plot(run: Errors, caption: str) -> Plot:
    traces = []
    layout: dict[str, object] = {
        "height": 760,
        "xaxis": {"title": {"text": "time, s"}, "anchor": "y5"},
    }
    for panel, (title, unit) in enumerate(_QUANTITIES.items()):
        columns, number = slice(3 * panel, 3 * panel + 3), str(panel + 1) if panel else ""
        errors, bounds = unit * run.errors[:, columns], 3 * unit * run.sigmas[:, columns]
        # The first seconds would dwarf the rest.
        reach = 1.3 * np.maximum(bounds, np.abs(errors))[len(bounds) // 10 :].max()
        domain = [0.83 - 0.2075 * panel, 1.0 - 0.2075 * panel]
        axis = {
            "title": {"text": title},
            "range": [-reach, reach],
            "domain": np.clip(domain, 0, 1).tolist(),
        }
        layout[f"yaxis{number}"] = axis
        for k, (name, colour) in enumerate(_COLOURS.items()):
            shared = {
                "x": run.times,
                "yaxis": f"y{number}",
                "mode": "lines",
                "name": name,
                "legendgroup": name,
            }
            for y, dash in ((errors[:, k], "solid"), (bounds[:, k], "dot"), (-bounds[:, k], "dot")):
                line = {"color": colour, "width": 1, "dash": dash}
                traces.append(
                    {**shared, "y": y, "line": line, "showlegend": panel == 0 and dash == "solid"}
                )
    return Plot({"data": traces, "layout": layout}, caption)


def _random_section(count: int) -> Section:
    endings = [ending for seed in range(count) if (ending := _random_flights.fly(seed))]
    starts, attitudes, positions, nees = np.array(endings).reshape(-1, 4).T
    low, high = chi_square_bounds(6, len(endings))
    converged = np.sum(nees <= chi_square_bounds(6, confidence=0.9999)[1])
    rows = [
        ["flights that converged", f"{converged} of {count}"],
        ["time to start, median and longest", f"{np.median(starts):.2f} s, {starts.max():.2f} s"],
        [
            "final attitude error, RMS and largest",
            f"{_rms(attitudes[:, None]):.3f}, {attitudes.max():.3f} deg",
        ],
        [
            "final position error, RMS and largest",
            f"{_rms(positions[:, None]):.4f}, {positions.max():.4f} m",
        ],
        ["mean final NEES (95 % bounds)", f"{nees.mean():.2f} ({low:.2f} to {high:.2f})"],
    ]
    note = (
        f"Simulated: {_random_flights.DURATION:.0f} s each from a random relative pose, with no "
        "guess, biased IMUs on random mounts and 3 % wild sightings. A flight has converged if the "
        "filter started and its last pose passes the chi-square test at 99.99 %."
    )
    return Section("The default filter", [note, Table(["figure", "value"], rows)])
