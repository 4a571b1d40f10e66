"""Which agreements an excerpt has the data for."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._courses import Witness, bodies
from relnav.diagnosis._excerpt import LAB, Excerpt, RayTable
from relnav.diagnosis._misfit import Agreement
from relnav.diagnosis._motion_agreements import (
    acceleration,
    force_size,
    force_turning,
    gravity,
    line_turning,
    turning,
)
from relnav.diagnosis._sight_agreements import bearing, outline, separation, shape

_FORCE = "m/s^2"


def agreements(excerpt: Excerpt) -> list[Agreement]:
    """All that can be formed; some may yet have too few samples."""
    views = _linking_views(excerpt)
    sighted = [view for view in views if _gives_poses(view)]
    found = [
        Agreement(shape, (view,), f"{_named(view)} against the pattern's shape")
        for view in excerpt.views
        if _gives_poses(view) and len(view.names) > 3
    ]
    witnesses: list[Witness] = [*sighted, *(n for n in excerpt.poses if _has_attitude(excerpt, n))]
    for witness in witnesses:
        found += _against_imus(excerpt, witness)
    for view in views:
        found += _against_others(excerpt, view, sighted)
    for there, back in combinations(views, 2):
        ends = there.eye.vehicle, there.body
        if ends == (back.body, back.eye.vehicle) and all(_has_rates(excerpt, end) for end in ends):
            title = f"the turning of the line between {' and '.join(ends)} by each one's gyro"
            found.append(Agreement(line_turning, (there, back), title))
    for name in excerpt.imus:
        if _has_forces(excerpt, name):
            found.append(Agreement(gravity, (name,), f"{name}'s force against gravity", _FORCE))
            if name in excerpt.poses and not _has_attitude(excerpt, name):
                title = f"{name}'s positions against the size of its force"
                found.append(Agreement(force_size, (name,), title, _FORCE))
                title = f"{name}'s positions against the turning of its force"
                found.append(Agreement(force_turning, (name,), title))
    return found


def _against_imus(excerpt: Excerpt, witness: Witness) -> Iterator[Agreement]:
    ends = bodies(witness)
    if all(_has_rates(excerpt, end) for end in ends):
        yield Agreement(turning, (witness,), f"{_named(witness)} against the gyros")
    if all(_has_forces(excerpt, end) for end in ends):
        title = f"{_named(witness)} against the accelerometers"
        yield Agreement(acceleration, (witness,), title, _FORCE)


def _against_others(
    excerpt: Excerpt, view: RayTable, sighted: list[RayTable]
) -> Iterator[Agreement]:
    ends = own, other = view.eye.vehicle, view.body
    others = [each for each in sighted if each is not view]
    routes: list[list[Witness | None]] = [
        [back, None] for back in others if bodies(back) == (other, own) and _moves(excerpt, other)
    ]
    in_lab = [_places_in_lab(excerpt, end, others) for end in ends]
    if all(in_lab):
        routes.append([places[0] for places in in_lab])
    if all(end in excerpt.poses or not _moves(excerpt, end) for end in ends):
        posed: list[Witness | None] = [end if end in excerpt.poses else None for end in ends]
        if any(posed) and (own not in excerpt.poses or _has_attitude(excerpt, own)):
            routes.append(posed)
        elif any(posed) and _gives_poses(view):
            yield Agreement(separation, (view,), f"{_named(view)} against the positions", "m")
    for route in routes:
        rivals = " and ".join(_named(each) for each in route if each) or "the stationary poses"
        yield Agreement(bearing, (view, *route), f"{_named(view)}, in direction, against {rivals}")
        if other != LAB and len(view.names) > 1:
            title = f"{_named(view)}, in size and attitude, against {rivals}"
            yield Agreement(outline, (view, *route), title)


def _places_in_lab(excerpt: Excerpt, body: str, sighted: list[RayTable]) -> list[Witness | None]:
    """What places a body in f without any poses."""
    if not _moves(excerpt, body):
        return [None]
    return [v for v in sighted if bodies(v)[1] == body and not _moves(excerpt, bodies(v)[0])]


def _linking_views(excerpt: Excerpt) -> list[RayTable]:
    """Enough to tie each camera and body to a few others, so that work grows only as the fleet."""
    pairs = {frozenset((pair.leader, pair.follower)) for pair in excerpt.formation.pairs}
    links: set[frozenset[str]] = set()
    used: list[RayTable] = []
    for view in sorted(excerpt.views, key=lambda v: (_link(v) not in pairs, -len(v.times))):
        degree = min(sum(end in link for link in links) for end in _link(view))
        is_new_eye = all(view.eye is not each.eye for each in used)
        is_sparse = not _gives_poses(view) or view.body == LAB
        if is_sparse or is_new_eye or _link(view) in links or degree < _tuning.LINKS:
            links.add(_link(view))
            used.append(view)
    return [view for view in excerpt.views if view in used]


def _link(view: RayTable) -> frozenset[str]:
    return frozenset((view.eye.vehicle, view.body))


def _gives_poses(view: RayTable) -> bool:
    return len(view.full_frames) >= _tuning.FEWEST_SAMPLES


def _moves(excerpt: Excerpt, body: str) -> bool:
    return excerpt.standing_pose(body) is None


def _has_rates(excerpt: Excerpt, body: str) -> bool:
    return body in excerpt.imus or not _moves(excerpt, body)


def _has_forces(excerpt: Excerpt, body: str) -> bool:
    if body not in excerpt.imus:
        return not _moves(excerpt, body)
    feels_gravity = excerpt.formation.vehicles[body].imu.feels_gravity
    return feels_gravity and not np.isnan(excerpt.imus[body].forces).all()


def _has_attitude(excerpt: Excerpt, vehicle: str) -> bool:
    return not np.isnan(excerpt.poses[vehicle].rotations).all()


def _named(witness: Witness) -> str:
    if isinstance(witness, str):
        return f"{witness}'s poses"
    camera = f" ({witness.eye.listed})" if witness.eye.listed else ""
    return f"{witness.eye.vehicle}'s sightings{camera} of {witness.body}"
