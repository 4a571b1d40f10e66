"""The report's timeline: what each camera saw, what was rejected, and why there was no estimate."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from relnav.analysis._report.estimator import heading
from relnav.analysis._report.page import Block, Markup, Plot, plot_text
from relnav.analysis._report.panels import Json, time_layout
from relnav.analysis._report.summary import Summary
from relnav.analysis._scoring.timeline import Lane, LaneKind, Timeline
from relnav.geometry import Array
from relnav.records import NANOSECONDS

_COLOURS = {
    "input": "#7f8c9b",
    "sighting": "#0072b2",
    "estimate": "#009e73",
    "start": "#009e73",
    "reason": "#e69f00",
    "event": "#d1342a",
}
_EMPTY = "#f4f6f8"
_SHADES = 9
_LANE_HEIGHT = 17  # px
_LABEL_WIDTH = 400  # px
_LABEL_CHARACTERS = 66
_LANES_OF_A_KIND = 60
_KEY = (
    '<p class="note">Grey: data that arrived. Blue: sightings. Green: estimates and starts. '
    "Amber: why there was no output. Red: what was rejected, dropped or restarted. "
    "Paler is fewer.</p>"
)


def timeline_blocks(summary: Summary, timeline: Timeline) -> Iterator[Block]:
    """A figure for each vehicle, then one for each estimator."""
    yield Markup(_KEY)
    estimators = [result.label for result in summary.estimators if result.ran]
    for owner in [*sorted(timeline.owners() - set(estimators)), *estimators]:
        lanes = [lane for kind in get_args(LaneKind) for lane in _busiest(timeline, owner, kind)]
        if lanes:
            yield heading(owner)
            yield Plot(_figure(summary, timeline, lanes))


def _busiest(timeline: Timeline, owner: str, kind: LaneKind) -> list[Lane]:
    lanes = sorted(timeline.lanes(owner, kind), key=timeline.count, reverse=True)
    return sorted(lanes[:_LANES_OF_A_KIND])


def _figure(summary: Summary, timeline: Timeline, lanes: Sequence[Lane]) -> Json:
    start, width, counts = timeline.grid(lanes, (summary.first_stamp, summary.last_stamp))
    columns = {"x0": summary.seconds(start + width // 2), "dx": width / NANOSECONDS}
    data = []
    for kind, colour in _COLOURS.items():
        rows = [row for row, lane in enumerate(lanes) if lane.kind == kind]
        if rows:
            data.append(
                {
                    "type": "heatmap",
                    "z": [_shades(counts[row], kind).tolist() for row in rows],
                    **columns,
                    "y0": rows[0],
                    "dy": 1,
                    "zmin": 0,
                    "zmax": _SHADES,
                    "colorscale": [[0, _EMPTY], [1, colour]],
                    "showscale": False,
                    "ygap": 3,
                    "hovertemplate": "%{x:.1f} s<extra></extra>",
                }
            )
    layout = time_layout(summary.seconds(summary.last_stamp), _LANE_HEIGHT * len(lanes))
    layout["margin"] |= {"l": _LABEL_WIDTH, "t": 4, "b": 24}
    layout["height"] = _LANE_HEIGHT * len(lanes) + 28
    layout["xaxis"] |= {"title": None, "showgrid": False, "ticksuffix": " s", "automargin": False}
    layout["yaxis"] = {
        "range": [len(lanes) - 0.5, -0.5],
        "tickvals": list(range(len(lanes))),
        "ticktext": [_label(lane, timeline.count(lane)) for lane in lanes],
        "tickfont": {"size": 11},
        **dict.fromkeys(("showgrid", "zeroline", "automargin"), False),
        "fixedrange": True,
    }
    layout["modebar"] = {"bgcolor": "rgba(255,255,255,0.8)"}
    return {"data": data, "layout": layout}


def _shades(counts: Array, kind: str) -> Array:
    """0 for none. Data is at full colour near its usual rate; a single event still stands out."""
    if not counts.any():
        return counts.astype(int)
    if kind in ("start", "event"):
        shades = _SHADES * (0.45 + 0.55 * counts / max(counts.max(), 4))
    else:
        shades = np.clip(_SHADES * counts / (0.85 * np.median(counts[counts > 0])), 2, _SHADES)
    return np.where(counts > 0, shades.round(), 0).astype(int)


def _label(lane: Lane, count: int) -> str:
    text = (" " if lane.kind == "sighting" else " · ").join(filter(None, lane[2:]))
    if len(text) > _LABEL_CHARACTERS:
        text = text[: _LABEL_CHARACTERS - 1] + "…"
    return plot_text(text if lane.kind == "reason" else f"{text} ({count})") + " "
