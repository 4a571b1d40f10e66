"""The mistakes that a rig can have, each as the parameters that it changes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from relnav.diagnosis import _tuning
from relnav.diagnosis._excerpt import LAB, Excerpt
from relnav.diagnosis._motion_agreements import turning
from relnav.diagnosis._orders import namings, symmetries
from relnav.diagnosis._sight_agreements import shape
from relnav.diagnosis._stacks import ALL_AXES, handedness
from relnav.diagnosis._trial import Key
from relnav.formation.sources import FORCE_UNITS, LENGTH_UNITS, RATE_UNITS
from relnav.geometry import Array, exp_rotation

Start: TypeAlias = dict[str, Array]
"""Values by the parameter's name, for each of a suspect's parts."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Alternatives for some parameters, the commonest first."""

    starts: Callable[[], Sequence[Start]]
    judged_by: Callable[..., Any] | None = None
    """The only kind of agreement that can tell them apart before the later stages are settled."""


@dataclass(frozen=True, eq=False)
class Suspect:
    """One mistake in one part, or the same mistake in several."""

    parts: tuple[Any, ...]
    chosen: tuple[str, ...]
    """The round parameters that its stages set."""
    stages: tuple[Stage, ...]
    free: str | None = None
    """A continuous parameter that may be set free of its tolerance."""
    rarity: float = 0.0
    """nats on top of its price."""
    betrayed_by: Callable[..., Any] | None = None
    """A kind of agreement that this mistake would almost surely break."""

    def parameters(self, *names: str | None) -> list[Key]:
        """Those of these names, or all of them."""
        names = names or (*self.chosen, self.free)
        return [Key(name, part) for name in names if name for part in self.parts]


def suspects(excerpt: Excerpt) -> Iterator[Suspect]:
    """Every mistake that the excerpt's parts could have."""
    rare = _tuning.PRICE_OF_RARITY
    for eyes in _each_and_all(excerpt.eyes):
        yield _turned(eyes, "camera_axes", "camera_turn", _TURNS)
        own = [eye.mirror for eye in eyes if eye.listed and len(eyes) == 1]  # about its own axes
        yield _turned(eyes, "camera_axes", "camera_turn", own + _MIRRORS, _tuning.PRICE_OF_ORDER)
        yield _late(eyes, "camera_latency", _tuning.FURTHEST_LATENCY)
    for names in _each_and_all(excerpt.imus):
        yield _turned(names, "imu_axes", "imu_turn", [*_TURNS, *_EIGHTH_TURNS], rare / 2)
        yield _turned(names, "imu_axes", None, _MIRRORS, rare / 2 + _tuning.PRICE_OF_ORDER)
        for sensor, units in (("gyro", _RATE_UNITS), ("force", _FORCE_UNITS)):
            yield _turned(names, f"{sensor}_axes", None, ALL_AXES, 1.5 * rare)
            yield _scaled(names, sensor, units)
        yield _late(names, "imu_latency", _tuning.FURTHEST_LATENCY, rare)
    yield from _clock_suspects(excerpt)
    yield from _pattern_suspects(excerpt)
    yield from _pose_suspects(excerpt)


# Units that are rare, and near a common one, are left to the fit.
_RATE_UNITS = [RATE_UNITS[name] for name in ("deg/s", "mdeg/s", "mrad/s", "rpm")]
_FORCE_UNITS = [FORCE_UNITS[name] for name in ("g", "mg", "ft/s^2", "mm/s^2")]
_LENGTH_UNITS = [LENGTH_UNITS[name] for name in ("mm", "cm", "in", "ft")] + [0.5]  # or diameters
# A fit cannot pass from one handedness to the other, so each has its own suspect.
_TURNS, _MIRRORS = ([m for m in ALL_AXES if handedness(m) == hand] for hand in (1, -1))
_EIGHTH_TURNS = [
    exp_rotation(np.array([0.0, 0.0, math.pi * odd / 4])) @ flip
    for flip in ALL_AXES[:2]
    for odd in (1, -1, 3, -3)
]


def _each_and_all(parts: Iterable[Any]) -> list[tuple[Any, ...]]:
    every = tuple(parts)
    return [(part,) for part in every] + [every] * (len(every) > 1)


def _stage(name: str, values: Iterable[Any], judged_by: Callable[..., Any] | None = None) -> Stage:
    starts = [{name: np.atleast_1d(np.array(value, float))} for value in values]
    return Stage(lambda: starts, judged_by)


def _turned(
    parts: tuple[Any, ...], name: str, free: str | None, axes: list[Array], rarity: float = 0.0
) -> Suspect:
    # Parts may share a convention, but each is askew in its own way.
    return Suspect(parts, (name,), (_stage(name, axes),), free if len(parts) == 1 else None, rarity)


def _late(
    parts: tuple[Any, ...],
    name: str,
    furthest: float,
    rarity: float = 0.0,
    more: Iterable[float] = (),
) -> Suspect:
    count = round(furthest / _tuning.TIME_STEP)
    times = sorted(_tuning.TIME_STEP * np.arange(-count, count + 1), key=abs)
    return Suspect(parts, (), (_stage(name, [*times, *more]),), name, rarity)


def _scaled(parts: tuple[Any, ...], name: str, units: Sequence[float]) -> Suspect:
    """A unit is a start as it stands and inverted, and so is each power of two between them."""
    named = list(dict.fromkeys([1.0, *units, *(1 / unit for unit in units)]))
    starts = [{f"{name}_unit": np.array([unit]), f"{name}_scale": np.zeros(1)} for unit in named]
    starts += [
        {f"{name}_unit": np.array([2.0**power]), f"{name}_scale": np.array([1e-9])}
        for power in sorted(range(-14, 8), key=abs)[1:]
    ]
    return Suspect(parts, (f"{name}_unit",), (Stage(lambda: starts),), f"{name}_scale")


def _clock_suspects(excerpt: Excerpt) -> Iterator[Suspect]:
    stamps = {view.eye.vehicle: view.times for view in excerpt.views}
    stamps |= {name: table.times for name, table in excerpt.imus.items()}
    leaders = {pair.leader for pair in excerpt.formation.pairs}
    for name, times in stamps.items():
        if len(stamps) > 1:
            # Either of two clocks can be called the wrong one; the leader's is the one to keep.
            rarity = _tuning.PRICE_OF_ORDER * (1 + (name in leaders))
            # Recordings that started or ended together show an offset of any size.
            leads = [times[end] - other[end] for other in stamps.values() for end in (0, -1)]
            far = [lead for lead in leads if abs(lead) > _tuning.FURTHEST_CLOCK]
            yield _late((name,), "clock", _tuning.FURTHEST_CLOCK, rarity, far)
        intervals = np.diff(times)
        gaps = intervals - np.median(intervals)
        steps = [
            (times[k] + intervals[k] / 2, gaps[k])
            for k in np.argsort(-gaps)[: _tuning.BEAM]
            if gaps[k] > _tuning.SHORTEST_STEP
        ]
        if steps:
            yield Suspect((name,), ("clock_step",), (_stage("clock_step", steps),))


def _pattern_suspects(excerpt: Excerpt) -> Iterator[Suspect]:
    lit = [view for view in excerpt.views if view.points.any()]
    bodies = list(dict.fromkeys(view.body for view in lit))
    groups = _each_and_all(body for body in bodies if body != LAB) + [(LAB,)] * (LAB in bodies)
    for group in groups:
        yield _turned(group, "pattern_axes", "pattern_turn", ALL_AXES, _tuning.PRICE_OF_RARITY)
        yield _scaled(group, "pattern", _LENGTH_UNITS)
    for body in bodies:
        views = [view for view in lit if view.body == body]
        places = {n: at for view in views for n, at in zip(view.names, view.points, strict=True)}
        nearby = np.eye(3) * np.ptp([*places.values()], axis=0).max() / 4
        for name, at in places.items():
            if name != body:  # a wrong sign is the commonest slip
                starts = _stage("point", [np.zeros(3), *(-2 * np.diag(at)), *nearby, *-nearby])
                yield Suspect((name,), (), (starts,), "point", _tuning.PRICE_OF_RARITY, shape)
        named = [view for view in views if view.eye.listed is None and len(view.names) > 1]
        for some in _each_and_all(named):
            yield Suspect(some, ("names",), (Stage(partial(namings, some)),), betrayed_by=shape)
            yield Suspect(some, ("names",), (Stage(partial(symmetries, some)),))


def _pose_suspects(excerpt: Excerpt) -> Iterator[Suspect]:
    forms = [(order, inverted) for inverted in (0, 1, 2) for order in (0, 1)]
    alike = [{"pose_world": axes, "pose_body": handedness(axes) * axes} for axes in ALL_AXES]
    bodies = [
        {"pose_form": np.array(form, float), "pose_body": axes} for form in forms for axes in _TURNS
    ]
    for names in _each_and_all(excerpt.poses):
        stages = Stage(lambda: bodies, turning), _stage("pose_world", ALL_AXES)
        chosen = "pose_form", "pose_body", "pose_world"
        yield Suspect(names, chosen, stages, rarity=_tuning.PRICE_OF_ORDER)
        yield Suspect(names, chosen, (Stage(lambda: alike),))
        yield Suspect(names, ("pose_form",), (_stage("pose_form", forms),))
        yield _scaled(names, "pose", _LENGTH_UNITS)
        yield _late(names, "pose_latency", _tuning.FURTHEST_CLOCK)
        yield Suspect(
            names, (), (_stage("pose_shift", [np.zeros(3)]),), "pose_shift", _tuning.PRICE_OF_RARITY
        )
    for name in excerpt.poses:
        yield Suspect(
            (name,), (), (_stage("pose_turn", [np.zeros(3)]),), "pose_turn", _tuning.PRICE_OF_RARITY
        )
    for pair in combinations(excerpt.poses, 2):
        first, second = (list(excerpt.poses).index(name) for name in pair)
        yield Suspect(pair, ("pose_source",), (_stage("pose_source", [first + second]),))
