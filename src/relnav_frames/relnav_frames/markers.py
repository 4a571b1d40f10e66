"""The rviz markers of a formation."""

import colorsys
from collections.abc import Iterable, Iterator

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from relnav.formation import Formation
from relnav.formation.topics import body_frame
from relnav.geometry import Array
from relnav.messages import fill_stamp, fill_vector
from relnav.records import to_stamp

_ARM = 0.15
_AIRFRAME = _ARM * np.array(
    [[1, 1, 0], [-1, -1, 0], [1, -1, 0], [-1, 1, 0], [0, 0, 0], [2, 0, 0]], dtype=float
)
"""Pairs of points: two crossed arms, and a nose."""
_OUTLINE = [0, 1, 1, 2, 2, 3, 3, 0]
_ABOVE = np.array([0.0, 0.0, -0.25])
_RAY_LIFETIME = to_stamp(0.3)
_RADIO = ColorRGBA(r=0.75, g=0.75, b=0.75, a=0.8)
_GOLDEN_TURN = 0.618  # of hue: keeps any number of vehicles apart


def scene_markers(formation: Formation) -> Iterator[Marker]:
    """Vehicles, beacons, tags, antennas, landmarks and names, which follow their frames."""
    for index, (name, vehicle) in enumerate(formation.vehicles.items()):
        frame, colour = body_frame(name), _colour(index)
        yield _marker("vehicles", index, Marker.LINE_LIST, frame, colour, 0.02, _AIRFRAME)
        yield _label("vehicle names", index, frame, name, _ABOVE)
        if beacons := vehicle.beacons.values():
            red = ColorRGBA(r=1.0, g=0.2, b=0.2, a=1.0)
            yield _marker("beacons", index, Marker.SPHERE_LIST, frame, red, 0.04, beacons)
        if vehicle.tags:
            corners = np.array([list(tag.corners.values()) for tag in vehicle.tags])
            edges = corners[:, _OUTLINE].reshape(-1, 3)
            yield _marker("tags", index, Marker.LINE_LIST, frame, colour, 0.005, edges)
        if antennas := vehicle.antennas.values():
            yield _marker("antennas", index, Marker.SPHERE_LIST, frame, _RADIO, 0.03, antennas)
    if points := formation.known_points():
        yellow = ColorRGBA(r=1.0, g=0.85, b=0.1, a=1.0)
        yield _marker("landmarks", 0, Marker.SPHERE_LIST, "f", yellow, 0.06, points.values())
    for index, (name, position) in enumerate(points.items()):
        yield _label("landmark names", index, "f", name, position + 0.4 * _ABOVE)


def ray_marker(formation: Formation, vehicle: str, ends: Iterable[Array]) -> Marker:
    """A vehicle's lines of sight, from their starts and ends in its b; it fades unless renewed."""
    index = list(formation.vehicles).index(vehicle)
    return _fading_lines("rays", index, vehicle, _colour(index), ends)


def range_marker(formation: Formation, vehicle: str, ends: Iterable[Array]) -> Marker:
    """The same for the ranges that it has measured."""
    return _fading_lines("ranges", list(formation.vehicles).index(vehicle), vehicle, _RADIO, ends)


def _fading_lines(
    group: str, index: int, vehicle: str, colour: ColorRGBA, ends: Iterable[Array]
) -> Marker:
    marker = _marker(group, index, Marker.LINE_LIST, body_frame(vehicle), colour, 0.004, ends)
    fill_stamp(marker.lifetime, _RAY_LIFETIME)
    return marker


def _colour(index: int) -> ColorRGBA:
    red, green, blue = colorsys.hsv_to_rgb((0.55 + _GOLDEN_TURN * index) % 1.0, 0.7, 1.0)
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _label(group: str, index: int, frame: str, text: str, position: Array) -> Marker:
    white = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
    marker = _marker(group, index, Marker.TEXT_VIEW_FACING, frame, white, 0.0, ())
    marker.text, marker.scale.z = text, 0.1
    fill_vector(marker.pose.position, position)
    return marker


def _marker(
    group: str,
    index: int,
    shape: int,
    frame: str,
    colour: ColorRGBA,
    size: float,
    points: Iterable[Array],
) -> Marker:
    marker = Marker(ns=group, id=index, type=shape, color=colour, frame_locked=True)
    marker.header.frame_id, marker.scale.x = frame, size
    if shape == Marker.SPHERE_LIST:  # rviz complains of sizes that a shape does not use
        marker.scale.y = marker.scale.z = size
    marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
    return marker
