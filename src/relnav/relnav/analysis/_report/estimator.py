"""The report's section on one estimator."""

from collections.abc import Iterator

import numpy as np

from relnav.analysis._report.curves import Curve, Curves
from relnav.analysis._report.page import Block, Markup, Plot, Table, as_html
from relnav.analysis._report.panels import COLOURS, TRUTH_COLOUR, Panel, band, line, log_axis, stack
from relnav.analysis._report.series import ANGLES, AXES
from relnav.analysis._report.summary import Summary
from relnav.analysis._report.tables import number, percent, quantities
from relnav.analysis._scoring.figures import Result
from relnav.analysis._scoring.statistics import chi_square_bounds

UNITS = {"attitude": "°", "position": "mm"}
_DEGREES = float(np.degrees(1.0))
_BIASES = {"gyro": ("°/s", _DEGREES), "accel": ("m/s²", 1.0)}
_POSE_PANELS = {"yaw, °": ANGLES[:1], "pitch, roll, °": ANGLES[1:], "position, m": AXES}
_POSE_COLOURS = dict(zip((*AXES, *ANGLES), COLOURS, strict=False))
_OTHER_DETAILS = {
    "clock_offset": ("clock offset<br>ms", 1000.0),
    "objects": ("common<br>objects", 1.0),
    "sensitivity": ("out-of-plane<br>sensitivity", 1.0),
}
_ONE_DRAW = (
    "A rig's constant errors are the same all flight long. So the flight counts as one sample of "
    "the errors, and the track-to-track statistic against truth, which leaves them out, reads low."
)


def estimator_blocks(summary: Summary, result: Result, curves: Curves) -> Iterator[Block]:
    """Errors first, then the tests of its covariance, then what it estimated."""
    duration = summary.seconds(summary.last_stamp)
    gaps = [(summary.seconds(g.first_stamp), summary.seconds(g.last_stamp)) for g in result.gaps]
    if result.coverage < 0.2:
        gaps = []  # all would be grey

    def plot(panels: list[Panel], caption: str, height: int = 100) -> list[Plot]:
        return [Plot(stack(panels, duration, gaps, height), caption)] if panels else []

    yield heading("Errors and their 3-sigma bounds" if result.accuracy else "Stated uncertainty")
    if result.accuracy:
        yield _error_table(result)
    for quantity, caption in (("attitude", "About"), ("position", "Along")):
        axes = "the leader's axes" if "__" in result.name else "the lab's axes"
        yield from plot(_error_panels(curves, quantity), f"{caption} {axes}. Grey: no estimate.")
    if panels := _test_panels(result, curves):
        yield heading("Is the covariance right?")
        yield _test_table(result)
        if result.has_tolerances and (result.accuracy or result.track_to_track_ekf):
            yield _ONE_DRAW
        thinned = " Only the extremes of each few are drawn." if curves.thinned else ""
        yield from plot(panels, f"Green: where 95 % of the values should be.{thinned}", 115)
    yield heading("Estimate")
    yield from plot(_pose_panels(curves), "", 110)
    if panels := _detail_panels(curves):
        yield heading("Geometry" if result.kind == "attitude" else "Biases")
        yield from plot(panels, "")


def heading(text: str) -> Markup:
    """Of a part of a section."""
    return Markup(f"<h3>{as_html(text)}</h3>")


def _error_table(result: Result) -> Table:
    rows = []
    for when, accuracy in (("whole flight", result.accuracy), ("after 5 s", result.settled)):
        if accuracy is None:
            continue
        for quantity in quantities(accuracy):
            figures = quantity.figures
            sizes = map(quantity.text, (figures.rms, figures.median, figures.max))
            honesty = [number(figures.mse_over_variance), f"{100 * figures.within_3_sigma:.1f} %"]
            rows.append([f"{quantity.name}, {when}", accuracy.compared, *sizes, *honesty])
    header = ["", "compared", "RMS", "median", "worst", "MSE/variance", "within 3 sigma"]
    return Table(header, sorted(rows, key=lambda row: str(row[0]).partition(",")[0]))


def _test_table(result: Result) -> Table:
    of_position = result.accuracy and not result.accuracy.attitude_deg
    nees = "NEES of the position" if of_position else "NEES"
    tests = {
        f"{nees}, whole flight": result.accuracy and result.accuracy.nees,
        f"{nees}, after 5 s": result.settled and result.settled.nees,
        "innovations (NIS)": result.nis,
        "track-to-track against truth": result.track_to_track,
        "track-to-track against the ekf": result.track_to_track_ekf,
    }
    rows = [
        [
            name,
            number(test.mean),
            number(test.dof),
            " to ".join(map(number, test.bounds)),
            round(test.independent_samples),
            percent(test.inside),
        ]
        for name, test in tests.items()
        if test
    ]
    header = ["", "mean", "should be", "95 % bounds", "independent samples", "values in bounds"]
    return Table(header, rows)


def _error_panels(curves: Curves, quantity: str) -> list[Panel]:
    panels = []
    for axis in AXES if f"{quantity} sigma" in curves else ():
        sigma, error = curves[f"{quantity} sigma {axis}"], f"{quantity} error {axis}"
        traces = band(sigma, "3 sigma", 3.0)
        # A filter's first moments, or one spike, would flatten all the rest.
        limit = 3.0 * _usual_peak(sigma, 90)
        if error in curves:
            traces.append(line(curves[error], f"{quantity} error", COLOURS[1]))
            limit = max(limit, _usual_peak(curves[error], 99))
        extent = {"range": [-1.4 * limit, 1.4 * limit]}
        panels.append(Panel(f"{axis}, {UNITS[quantity]}", traces, extent))
    return panels


def _usual_peak(curve: Curve, percentile: float) -> float:
    return float(np.nanpercentile(np.abs(curve.values), percentile))


def _test_panels(result: Result, curves: Curves) -> list[Panel]:
    nees_dof = 6 if "position sigma" in curves else 3
    nis_dof = result.nis.dof if result.nis else 1.0
    low, high = chi_square_bounds(nis_dof)
    tests = {
        "nees": ("NEES", chi_square_bounds(nees_dof)),
        "position nees": ("NEES of<br>the position", chi_square_bounds(3)),
        "nis per dof": ("NIS / dof", (low / nis_dof, high / nis_dof)),
        "against truth": ("track-to-track<br>with truth", chi_square_bounds(3)),
        "against ekf": ("track-to-track<br>with ekf", chi_square_bounds(3)),
    }
    panels = []
    for name, (title, bounds) in tests.items():
        if name in curves:
            axis = log_axis([curves[name]], including=bounds)
            panels.append(Panel(title, [line(curves[name], "", COLOURS[0])], axis, bounds))
    return panels


def _pose_panels(curves: Curves) -> list[Panel]:
    panels = []
    for title, names in _POSE_PANELS.items():
        traces = [
            line(curves[name], name, _POSE_COLOURS[name], width=2)
            for name in names
            if name in curves
        ]
        truths = [curves[f"true {name}"] for name in names if f"true {name}" in curves]
        traces += [line(truth, "truth", TRUTH_COLOUR, dash="dot") for truth in truths]
        if traces:
            panels.append(Panel(title, traces))
    return panels


def _detail_panels(curves: Curves) -> list[Panel]:
    panels = []
    for owner in ("", "leader_", "follower_"):
        for sensor, (unit, scale) in _BIASES.items():
            names = {axis: f"detail {owner}{sensor}_bias_{axis}" for axis in AXES}
            traces = [
                line(curves[name], axis, colour, scale, width=1.4)
                for (axis, name), colour in zip(names.items(), COLOURS, strict=False)
                # A stationary vehicle has no IMU, and zeros for its biases.
                if name in curves and np.nan_to_num(curves[name].values).any()
            ]
            if traces:
                panels.append(Panel(f"{owner.replace('_', ' ')}{sensor}<br>{unit}", traces))
    for name, (title, scale) in _OTHER_DETAILS.items():
        if f"detail {name}" in curves:
            panels.append(Panel(title, [line(curves[f"detail {name}"], "", COLOURS[6], scale)]))
    return panels
