"""Plotly figures of panels stacked over one time axis.

They are plain dicts, since plotly's own classes take seconds to check a fleet's traces.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from relnav.analysis._report.curves import Curve
from relnav.analysis._report.page import plot_text

Json: TypeAlias = dict[str, Any]

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#555555")
TRUTH_COLOUR = "#1c2733"

_BAND_COLOUR = "rgba(0,114,178,0.16)"
_BAND_EDGE = "rgba(0,114,178,0.4)"
_MARGIN = {"l": 76, "r": 16, "t": 34, "b": 42}
_SPACING = 16  # px
_FEW_POINTS = 100
_SHORT_RUN = 4


@dataclass
class Panel:
    """Traces that share a vertical axis."""

    title: str
    traces: list[Json]
    axis: Json = field(default_factory=dict)
    band: tuple[float, float] | None = None
    """Shaded across the whole flight."""


def stack(
    panels: Sequence[Panel],
    duration: float,
    gaps: Sequence[tuple[float, float]] = (),
    panel_height: int = 120,
) -> Json:
    """A figure with `gaps` greyed out, and each name once in its legend."""
    height = len(panels) * (panel_height + _SPACING) - _SPACING
    layout = time_layout(duration, height)
    layout["shapes"] = [_shade("x", gap, "paper", (0, 1), "rgba(90,100,115,0.13)") for gap in gaps]
    data, in_legend = [], set()
    for index, panel in enumerate(panels):
        suffix = str(index + 1) if index else ""
        top = 1 - index * (panel_height + _SPACING) / height
        layout[f"yaxis{suffix}"] = {
            "title": {"text": panel.title, "font": {"size": 12}},
            "domain": [max(top - panel_height / height, 0), top],
            "automargin": False,
            **panel.axis,
        }
        layout["xaxis"]["anchor"] = f"y{suffix}"
        if panel.band:
            band = _shade("paper", (0, 1), f"y{suffix}", panel.band, "rgba(0,158,115,0.16)")
            layout["shapes"].append(band | {"layer": "above"})
        for trace in panel.traces:
            name = trace["name"]
            legend = {"legendgroup": name, "showlegend": bool(name) and name not in in_legend}
            data.append(trace | legend | {"yaxis": f"y{suffix}"})
            in_legend.add(name)
    return {"data": data, "layout": layout}


def time_layout(duration: float, height: int) -> Json:
    """The layout of a figure that zooms in time together with all the others."""
    whole = [0, max(duration, 0.001)]
    return {
        "height": height + _MARGIN["t"] + _MARGIN["b"],
        "margin": dict(_MARGIN),
        "meta": {"timeRange": whole},
        "xaxis": {"title": {"text": "time, s"}, "range": whole, "zeroline": False},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }


def line(curve: Curve, name: str, colour: str, scale: float = 1.0, **style: object) -> Json:
    """A thin line; with dots where its points are few, or so scattered that it would hide them."""
    return {
        **_points(curve.times, scale * curve.values),
        "name": plot_text(name),
        "mode": "lines+markers" if _is_sparse(curve) else "lines",
        "line": {"color": colour, "width": 1, **style},
        "marker": {"size": 5},
        "hovertemplate": "%{y:.4~g} at %{x:.2f} s",
    }


def band(curve: Curve, name: str, scale: float) -> list[Json]:
    """The area from `-scale` to `scale` times a curve, closed at its gaps; or bars, if sparse."""
    if _is_sparse(curve):
        bars = {"array": scale * curve.values, "color": _BAND_EDGE, "thickness": 3, "width": 0}
        style = {"name": name, "mode": "markers", "marker": {"color": _BAND_EDGE, "size": 3}}
        return [_points(curve.times, 0 * curve.values) | style | {"error_y": bars}]
    style = {
        "name": name,
        "mode": "lines",
        "fill": "tozeroy",
        "fillcolor": _BAND_COLOUR,
        "line": {"width": 0.6, "color": _BAND_EDGE},
        "hoverinfo": "skip",
    }
    widths = scale * np.nan_to_num(curve.values)
    return [_points(curve.times, sign * widths) | style for sign in (1, -1)]


def log_axis(curves: Sequence[Curve], including: Sequence[float] = ()) -> Json:
    """A logarithmic axis up to the highest value, which a few values near zero do not stretch."""
    values = np.concatenate([curve.values for curve in curves])
    values = values[values > 0] if (values > 0).any() else np.ones(1)
    least = max(np.percentile(values, 1), np.median(values) / 100)
    bottom, top = np.log10([min([least, *including]), max([values.max(), *including])])
    bottom, top = min(bottom - 0.15, top - 1.0), top + 0.15
    ticks = "D2" if top - bottom < 2 else np.ceil((top - bottom) / 5)
    return {"type": "log", "range": [bottom, top], "tickformat": "~g", "dtick": ticks}


def _is_sparse(curve: Curve) -> bool:
    known = np.isfinite(curve.values)
    runs = int((known[1:] & ~known[:-1]).sum()) + 1
    return bool(known.sum() < max(_FEW_POINTS, _SHORT_RUN * runs))


def _points(times: Any, values: Any) -> Json:
    # Single precision halves the file, and still tells milliseconds apart after two hours.
    precise = np.abs(times).max() > 8000
    values = np.clip(values, -1e30, 1e30).astype(np.float32)
    return {"x": times if precise else times.astype(np.float32), "y": values}


def _shade(xref: str, x: Sequence[float], yref: str, y: Sequence[float], colour: str) -> Json:
    place = {"xref": xref, "x0": x[0], "x1": x[1], "yref": yref, "y0": y[0], "y1": y[1]}
    return {"type": "rect", "layer": "below", "fillcolor": colour, "line": {"width": 0}, **place}
