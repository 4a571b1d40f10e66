"""The Earth: the WGS 84 ellipsoid, its rotation, and point-mass gravity.

e is the Earth-centred, Earth-fixed frame (ECEF) and n is north, east, down. Angles are in radians.
"""

import numpy as np

from relnav.geometry.rotations import Array
from relnav.geometry.transform import Transform

SEMI_MAJOR_AXIS = 6_378_137.0
"""m"""
ECCENTRICITY = 0.0818191908426
ROTATION_RATE = 7.292115e-5
"""rad/s, about e's z axis."""
GRAVITATIONAL_PARAMETER = 3.986004418e14
"""m^3/s^2"""


def ned_in_ecef(latitude: float, longitude: float, height: float = 0.0) -> Transform:
    """T_en at a geodetic place, `height` m above the ellipsoid."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.array([cosine * np.cos(longitude), cosine * np.sin(longitude), sine])
    normal = SEMI_MAJOR_AXIS / np.sqrt(1.0 - (ECCENTRICITY * sine) ** 2)
    position = (normal + height) * up - [0.0, 0.0, normal * ECCENTRICITY**2 * sine]
    return Transform(np.column_stack([np.cross(up, east), east, -up]), position)


def gravitation(positions: Array) -> Array:
    """-mu r / |r|^3 at positions (3,) or (n, 3) from the Earth's centre, in the same axes."""
    distances = np.linalg.norm(positions, axis=-1, keepdims=True)
    return np.array(-GRAVITATIONAL_PARAMETER * positions / distances**3)
