"""The patterns of LEDs that a camera may see, and which of them geometry cannot name."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from relnav.formation import Formation
from relnav.formation.cameras import NamingSettings, Reference
from relnav.geometry import Array, nearest_rotation

MIN_LEDS = 4
"""Three points fit some pose whatever they are; the fourth is the first that can disagree."""
MAX_LEDS = 8
"""The search grows with the cube of this."""

_ALIKE = 0.05  # of a pattern's reach
_DOWN = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Pattern:
    """The LEDs of one vehicle or reference, or a landmark's only one."""

    name: str
    leds: tuple[str, ...]
    """Target names, such as `uav2/led1`."""
    points: Array
    """(m, 3) about their mean, in the pattern's axes."""
    down: Array | None
    """Which way is normally down in those axes, where that is known."""
    sigma: float
    """m per axis; how far each LED may be from its point."""

    @cached_property
    def reach(self) -> float:
        """m from the middle to the furthest LED."""
        return float(np.linalg.norm(self.points, axis=1).max())

    @cached_property
    def triples(self) -> Array:
        """Every ordered choice of three LEDs, (n, 3, 3)."""
        return np.array(list(permutations(self.points, 3)))

    @cached_property
    def flaw(self) -> str:
        """Why its pose cannot be searched for; empty if it can."""
        if not MIN_LEDS <= len(self.leds) <= MAX_LEDS:
            return f"a pattern needs {MIN_LEDS} to {MAX_LEDS} LEDs, and it has {len(self.leds)}"
        if np.linalg.svd(self.points, compute_uv=False)[1] <= _ALIKE * self.reach:
            return "its LEDs lie in a line; move one well off it"
        return ""


def patterns_around(formation: Formation, vehicle: str) -> dict[str, Pattern]:
    """The other vehicles' patterns, the references and the landmarks, by name."""
    usual = formation.tolerances_of(vehicle).beacon_position
    found = [_pattern(name, {name: at}, None, usual) for name, at in formation.landmarks.items()]
    for name, body in formation.bodies.items():
        leds = {f"{name}/{led}": at for led, at in body.beacons.items()}
        if name == vehicle or not leds:
            continue
        if isinstance(body, Reference):
            down = None if body.pose is None else body.pose.rotation[2]
            found.append(_pattern(name, leds, down, usual))
        else:
            found.append(_pattern(name, leds, _DOWN, formation.tolerances_of(name).beacon_position))
    return {pattern.name: pattern for pattern in found}


def unnameable(patterns: Sequence[Pattern], settings: NamingSettings) -> dict[str, str]:
    """Of the patterns that one camera may see, those it can never name, with the remedy."""
    if len(patterns) == 1 and len(patterns[0].leds) == 1:
        return {}
    problems = {pattern.name: pattern.flaw for pattern in patterns if pattern.flaw}
    for name in (pattern.name for pattern in patterns if len(pattern.leds) == 1):
        problems[name] = "a lone LED is named only by a camera whose `sees` lists nothing else"
    usable = [pattern for pattern in patterns if not pattern.flaw]
    for one in usable:
        for other in usable:
            if not _can_pass_for(one, other, settings):
                continue
            problems[one.name] = (
                "it is symmetric, so its LEDs cannot be told apart; move one"
                if one is other
                else f"it cannot be told from {other.name}; change its shape (not just its size), "
                "or list only one of the two under the camera's `sees`"
            )
    return problems


def widest_triangle(points: Array) -> tuple[int, ...]:
    """The indices of the three of `points` (n, 3) that span the largest area."""
    triples = np.array(list(combinations(range(len(points)), 3)))
    a, b, c = points[triples.T]
    return tuple(triples[np.linalg.norm(np.cross(b - a, c - a), axis=1).argmax()].tolist())


def _pattern(name: str, leds: dict[str, Array], down: Array | None, sigma: float) -> Pattern:
    points = np.array(list(leds.values()))
    return Pattern(name, tuple(leds), points - points.mean(axis=0), down, sigma)


def _can_pass_for(one: Pattern, other: Pattern, settings: NamingSettings) -> bool:
    """Whether some turn and scale put each LED of `one` on an LED of `other`, under other names.

    Scale counts because a pattern twice the size and twice as far gives the same image.
    """
    corners = one.points[list(widest_triangle(one.points))]
    points, corners = one.points - corners.mean(axis=0), corners - corners.mean(axis=0)
    tolerance = max(_ALIKE * other.reach, 4 * max(one.sigma, other.sigma))
    for triple in other.triples:
        middle = triple.mean(axis=0)
        rotation = nearest_rotation((triple - middle).T @ corners)
        scale = np.linalg.norm(triple - middle) / np.linalg.norm(corners)
        moved = middle + scale * points @ rotation.T
        gaps = np.linalg.norm(moved[:, None] - other.points, axis=2)
        landed = gaps.argmin(axis=1).tolist()
        if gaps.min(axis=1).max() > tolerance or len(set(landed)) < len(landed):
            continue
        if one is other and landed == sorted(landed):
            continue
        if one.down is None or other.down is None:
            return True
        tilt = np.degrees(np.arccos(np.clip(other.down @ rotation @ one.down, -1.0, 1.0)))
        if tilt <= 2 * settings.max_tilt_deg:
            return True
    return False
