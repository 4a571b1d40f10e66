"""The report's maps: the fleet in the lab, and each follower as its leader sees it."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from relnav.analysis._report.curves import Curve
from relnav.analysis._report.page import Block, Plot, plot_text
from relnav.analysis._report.panels import COLOURS, TRUTH_COLOUR, Json, Panel, line, stack
from relnav.analysis._report.summary import Summary
from relnav.analysis._scoring.evaluation import GAP, Evidence
from relnav.analysis._scoring.series import Stamps
from relnav.analysis._scoring.spool import SeriesSpool
from relnav.geometry import Array
from relnav.records import NANOSECONDS, Estimate, PoseSample

_POINTS = 4000
_STILL = 0.01  # m; a shorter path would be invisible as a line


def trajectory_blocks(summary: Summary, evidence: Evidence) -> Iterator[Block]:
    """Nothing where neither truth nor a filter gives a position."""
    in_lab, heights, relative = [], [], []
    colours = dict(zip(_vehicles(evidence), cycle(COLOURS), strict=False))
    for name, colour in colours.items():
        if name in evidence.truth.poses:
            times, positions = _with_gaps(*_thinned(evidence.truth.poses[name]), summary)
        else:  # known only if it is stationary
            ends = np.array([summary.first_stamp, summary.last_stamp])
            times = (ends - summary.first_stamp) / NANOSECONDS
            positions = evidence.truth.at(ends, None, name).positions
        if np.isfinite(positions).any():
            in_lab.append(_path(times, positions, name, {"color": colour}))
            heights.append(line(Curve(times, -positions[:, 2]), name, colour, width=1.4))
    followers = [r.child for r in evidence.recorders.values() if r.kind == "ekf"]
    for recorder in evidence.recorders.values():
        if recorder.kind == "ekf" and len(recorder._estimates):
            stamps, positions = _thinned(recorder._estimates)
            name = f"{recorder.child} from {recorder.parent}"
            is_shared = followers.count(recorder.child) > 1  # then its leaders tell the paths apart
            colour = colours[recorder.parent if is_shared and recorder.parent else recorder.child]
            relative.append(_path(*_with_gaps(stamps, positions, summary), name, {"color": colour}))
            true = evidence.truth.at(stamps, recorder.parent, recorder.child).positions
            if np.isfinite(true).any():
                style = {"color": TRUTH_COLOUR, "width": 1, "dash": "dot"}
                relative.append(_path(*_with_gaps(stamps, true, summary), "truth", style))
    if relative:
        marker = {"symbol": "triangle-up", "size": 11, "color": TRUTH_COLOUR}
        relative.append({"x": [0], "y": [0], "name": "leader", "mode": "markers", "marker": marker})
    maps = {"In the lab, by truth": in_lab, "From the leader, by the ekf": relative}
    if in_lab or relative:
        figure = _side_by_side({title: paths for title, paths in maps.items() if paths})
        yield Plot(figure, "Seen from above: x is ahead and y to the right.")
    if heights:
        duration = summary.seconds(summary.last_stamp)
        yield Plot(stack([Panel("true height, m", heights)], duration, panel_height=130))


def _vehicles(evidence: Evidence) -> list[str]:
    estimated = (name for r in evidence.recorders.values() for name in (r.parent, r.child) if name)
    return sorted({*evidence.truth.poses, *estimated})


def _thinned(spool: SeriesSpool[PoseSample] | SeriesSpool[Estimate]) -> tuple[Stamps, Array]:
    stride, passed = -(-len(spool) // _POINTS), 0
    stamps, positions = [], []
    for track in spool:
        rows = np.arange(-passed % stride, len(track), stride)
        stamps.append(track.stamps[rows])
        positions.append(track.positions[rows])
        passed += len(track)
    return np.concatenate(stamps), np.concatenate(positions)


def _with_gaps(stamps: Stamps, positions: Array, summary: Summary) -> tuple[Array, Array]:
    steps = np.diff(stamps)
    usual = np.median(steps) if len(steps) else 0
    after_gaps = np.flatnonzero(np.abs(steps) > max(GAP, 3 * usual)) + 1
    times = (stamps - summary.first_stamp) / NANOSECONDS
    positions = np.insert(positions, after_gaps, np.nan, axis=0)
    return np.insert(times, after_gaps, times[after_gaps]), positions


def _path(times: Array, positions: Array, name: str, style: Json) -> Json:
    known = positions[np.isfinite(positions[:, 0])]
    stands_still = len(known) > 0 and np.ptp(known, axis=0).max() < _STILL
    return {
        "x": positions[:, 1].astype(np.float32),
        "y": positions[:, 0].astype(np.float32),
        "customdata": times.astype(np.float32),
        "name": plot_text(name),
        "legendgroup": plot_text(name),
        "mode": "markers" if stands_still else "lines",
        "marker": {"color": style["color"], "size": 9},
        "line": {"width": 1.6, **style},
        "hovertemplate": "x %{y:.3f} m, y %{x:.3f} m at %{customdata:.1f} s",
    }


def _side_by_side(maps: dict[str, list[Json]]) -> Json:
    layout: Json = {"height": 460, "margin": {"t": 36}, "annotations": []}
    data, in_legend = [], set()
    for index, (title, paths) in enumerate(maps.items()):
        n = str(index + 1) if index else ""
        domain = [0, 1] if len(maps) == 1 else [0.54 * index, 0.46 + 0.54 * index]
        layout[f"xaxis{n}"] = {"domain": domain, "anchor": f"y{n}", "title": {"text": "y, m"}}
        layout[f"yaxis{n}"] = {"anchor": f"x{n}", "scaleanchor": f"x{n}", "title": {"text": "x, m"}}
        place = {"xref": "paper", "x": domain[0], "xanchor": "left", "yref": "paper", "y": 1}
        layout["annotations"].append(
            {"text": title, "showarrow": False, "yanchor": "bottom", **place}
        )
        for path in paths:
            first = path["name"] not in in_legend
            data.append(path | {"xaxis": f"x{n}", "yaxis": f"y{n}", "showlegend": first})
            in_legend.add(path["name"])
    return {"data": data, "layout": layout}
