"""The poses that could explain a few sightings, found with no initial guess."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from relnav._resection import three_point_poses
from relnav._stacks import normalised
from relnav.geometry import Array, Transform, exp_rotation, tangent_basis, unit
from relnav.models.bearing import Bearings

_MOST_POINTS = 10
_THINNEST_TRIANGLE = 0.02  # its height over its longest side, roughly
_ROLLS = 4
_WORST_FIT = 0.05  # rad; where no pose is exact, P3P gives the nearest, however far that is


class _Rays:
    """One observer's rays, and the points on the other vehicle that they meet."""

    def __init__(self, sightings: Sequence[Bearings]) -> None:
        rays = [
            (direction, seen.origin, point)
            for seen in sightings
            for direction, point in zip(seen.directions, seen.points, strict=True)
        ]
        parts = np.reshape(rays[:_MOST_POINTS], (-1, 3, 3)).transpose(1, 0, 2).copy()
        self.directions, self.origins, self.points = parts

    def distance(self) -> float:
        """Roughly how far along the rays they are as widely spread as the points; 0 if unknown."""
        if len(self.points) < 2:
            return 0.0
        d, o, b = (a - a.mean(axis=0) for a in (self.directions, self.origins, self.points))
        # Foreshortening leaves two thirds of the squared spread, on average.
        dd, od, rest = np.sum(d * d) + 1e-12, np.sum(o * d), np.sum(o * o - b * b * 2 / 3)
        return max(float(np.sqrt(max(od * od - dd * rest, 0.0)) - od) / float(dd), 0.0)


def candidate_poses(
    by_leader: Sequence[Bearings], by_follower: Sequence[Bearings], distance: float | None
) -> list[Transform]:
    """Rough poses of the follower's b in the leader's, among them any mirrored twins.

    `distance` is a recent range between the two, if there is one.
    """
    leader, follower = _Rays(by_leader), _Rays(by_follower)
    poses = [*_from_triangles(leader), *(pose.inverse() for pose in _from_triangles(follower))]
    if not poses and len(leader.points) and len(follower.points):
        return list(_from_both_ends(leader, follower, distance))
    return poses


def _triangles(points: Array) -> list[list[int]]:
    """The largest, and the largest without each of its corners, so that one avoids a wrong ray."""
    areas = {}
    for corners in combinations(range(len(points)), 3):
        sides = points[list(corners)] - points[[*corners[1:], corners[0]]]
        gram = sides @ sides.T
        area = np.sqrt(max(gram[0, 0] * gram[1, 1] - gram[0, 1] ** 2, 0.0))
        if area > _THINNEST_TRIANGLE * gram.max():
            areas[corners] = area
    ranked = sorted(areas, key=areas.__getitem__, reverse=True)
    if not ranked:
        return []
    spares = [next((t for t in ranked if corner not in t), ranked[0]) for corner in ranked[0]]
    return [list(corners) for corners in sorted({ranked[0], *spares})]


def _from_triangles(rays: _Rays) -> Iterator[Transform]:
    """Every solution of P3P. Rays from several cameras are first moved to one origin."""
    for corners in _triangles(rays.points):
        origin = rays.origins[corners].mean(axis=0)
        ends = rays.origins[corners] - origin + rays.distance() * rays.directions[corners]
        turns, shifts = three_point_poses(normalised(ends)[None], rays.points[None, corners])
        # Two solutions that noise has merged come as the same pose twice.
        for k in np.unique(shifts[0], axis=0, return_index=True)[1]:
            lines = normalised(rays.points[corners] @ turns[0, k].T + shifts[0, k])
            fits = np.abs(lines - normalised(ends)).max() < _WORST_FIT
            if fits and np.linalg.det(turns[0, k]) > 0.5:  # rays that coincide give no rotation
                yield Transform(turns[0, k], origin + shifts[0, k])


def _from_both_ends(leader: _Rays, follower: _Rays, ranged: float | None) -> Iterator[Transform]:
    """Each sees the other, which leaves the roll about the line between them to be tried."""
    distance = ranged or max(leader.distance(), follower.distance())
    there, back = leader.directions[0], follower.directions[0]
    if distance > 0.0:
        for roll in np.linspace(0.0, 2 * np.pi, _ROLLS, endpoint=False):
            R = exp_rotation(roll * there) @ _looking_along(there) @ _looking_along(-back).T
            yield Transform(R, leader.origins[0] + distance * there - R @ leader.points[0])


def _looking_along(direction: Array) -> Array:
    """A rotation whose z axis is `direction`."""
    return np.vstack([tangent_basis(unit(direction)), unit(direction)]).T
