"""The orders in which a pattern's names may really belong to its points."""

from itertools import combinations, permutations

import numpy as np
from scipy.spatial.distance import pdist

from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import RayTable
from relnav.diagnosis._resection import likely_namings
from relnav.diagnosis._stacks import spaced
from relnav.geometry import Array


def namings(views: tuple[RayTable, ...]) -> list[dict[str, Array]]:
    """Orders of the body's points, of which all are tried if they are few."""
    view = max(views, key=lambda each: len(each.full_frames))
    movable = [k for k, name in enumerate(view.all_names) if name != view.body]
    count, orders = len(view.all_names), []
    if len(movable) <= _tuning.FEW_POINTS:
        orders = [dict(zip(movable, order, strict=True)) for order in permutations(movable)]
    else:
        counts = (~np.isnan(view.rays[..., 0])).sum(axis=1)
        fullest = np.flatnonzero(counts >= max(counts.max(), 4))
        columns = view.columns
        for frame in fullest[spaced(len(fullest), _tuning.BEAM)]:
            for order in likely_namings(view.rays[frame], view.points):
                orders.append(dict(zip(columns, columns[order], strict=True)))
        swaps = [{a: b, b: a} for a, b in combinations(movable, 2)]
        orders += swaps if len(swaps) <= _tuning.MOST_SWAPS or len(view.full_frames) < 2 else []
    whole = {tuple(order.get(k, k) for k in range(count)) for order in orders}
    ranked = sorted(whole, key=lambda order: (sum(k != at for k, at in enumerate(order)), order))
    return [{"names": np.array(o, float)} for o in ranked if o != tuple(range(count))]


def symmetries(views: tuple[RayTable, ...]) -> list[dict[str, Array]]:
    """Those of the orders that keep the pattern's shape."""
    points = views[0].all_points
    distances = pdist(points[views[0].columns])
    return [
        start
        for start in namings(views)
        if np.ptp(pdist(points[start["names"].astype(int)[views[0].columns]]) - distances)
        < _tuning.SAME_SHAPE * distances.max()
    ]
