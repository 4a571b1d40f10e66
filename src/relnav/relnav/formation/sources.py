"""The formation file's entries for how a source's axes, units and stamps differ from relnav's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Annotated, Literal, TypeAlias

import numpy as np

from relnav._settings.schema import Check, Via
from relnav._settings.values import RotationMatrix, Vector
from relnav.errors import InputError
from relnav.geometry import Array
from relnav.geometry.frames import GRAVITY

RATE_UNITS = {
    "rad/s": 1.0,
    "mrad/s": 1e-3,
    "deg/s": math.pi / 180,
    "mdeg/s": math.pi / 180e3,
    "rpm": math.pi / 30,
}
FORCE_UNITS = {
    "m/s^2": 1.0,
    "cm/s^2": 1e-2,
    "mm/s^2": 1e-3,
    "ft/s^2": 0.3048,
    "g": GRAVITY,
    "mg": GRAVITY / 1e3,
}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "in": 0.0254}

SAME_AXES = ("x", "y", "z")
SAME_ORIGIN = 1e-3
"""m; an entry's `origin` may be rounded to this, and no two real cameras are as close."""

_LONGEST_DELAY = 4e9  # s; more than from 1970 to the last ROS stamp, and still within 64 bits
_FACTORS = (1e-12, 1e6)  # far beyond the counts of any converter, either way


def axes_matrix(axes: tuple[str, ...]) -> Array:
    """The matrix that takes a source's vector to relnav's axes. It may mirror."""
    rows = np.eye(len(axes))[["xyzw".index(axis[-1]) for axis in axes]]
    return np.array([-row if axis[0] == "-" else row for axis, row in zip(axes, rows, strict=True)])


def axes_names(matrix: Array) -> list[str]:
    """The axes, as a formation writes them, of a signed permutation matrix."""
    columns = np.abs(matrix).argmax(axis=1).tolist()
    return ["-" * int(row[at] < 0) + SAME_AXES[at] for row, at in zip(matrix, columns, strict=True)]


def mirrors(axes: tuple[str, ...]) -> bool:
    """Whether these axes change handedness."""
    return bool(np.linalg.det(axes_matrix(axes)) < 0)


def read_axes(written: tuple[str, ...], names: tuple[str, ...] = SAME_AXES) -> tuple[str, ...]:
    """Axes as a user wrote them, checked to hold each of `names` once."""
    axes = tuple(axis.strip().lower().removeprefix("+") for axis in written)
    if sorted(axis.removeprefix("-") for axis in axes) != sorted(names):
        raise InputError(
            f"name each of {', '.join(names[:-1])} and {names[-1]} once, with a minus if it is "
            f"reversed, not [{', '.join(written)}]"
        )
    return axes


def read_unit(factors: Mapping[str, float], text: str) -> float:
    """The factor to SI of a unit's name among `factors`, or of a number."""
    spellings = {name.replace("^", ""): factor for name, factor in factors.items()}
    spelt = text.strip().lower().replace("\u00b0", "deg").replace("\u00b2", "2").replace("^", "")
    try:
        factor = spellings.get(spelt) or float(spelt)
    except ValueError:
        factor = math.nan
    if not _FACTORS[0] <= factor <= _FACTORS[1]:
        raise InputError(
            f"{text!r} is not a unit; choose from {', '.join(factors)}, "
            f"or give the positive factor that turns it into {next(iter(factors))}"
        )
    return factor


def _unit(factors: Mapping[str, float]) -> Via:
    """A factor to SI that is written as a unit's name where it has one."""
    names = {factor: name for name, factor in factors.items()}
    return Via(str, partial(read_unit, factors), lambda factor: names.get(factor, factor))


Axes: TypeAlias = Annotated[tuple[str, ...], Via(tuple[str, ...], read_axes, tuple)]
"""Which of a source's columns gives each of relnav's x, y and z, such as `[x, -y, -z]`."""
Delay: TypeAlias = Annotated[
    float, Check(lambda seconds: abs(seconds) < _LONGEST_DELAY, "a time in seconds")
]
"""s that are taken off stamps; negative for stamps that are early."""
RateUnit: TypeAlias = Annotated[float, _unit(RATE_UNITS)]
ForceUnit: TypeAlias = Annotated[float, _unit(FORCE_UNITS)]
LengthUnit: TypeAlias = Annotated[float, _unit(LENGTH_UNITS)]


@dataclass(frozen=True)
class SightingSource:
    """A camera whose sightings come with their names. A direction d becomes rotation @ axes @ d."""

    origin: Vector | None = None
    """m, in b: where its rays start. Without it, all rays that no other entry claims."""
    axes: Axes = SAME_AXES
    rotation: RotationMatrix = field(default_factory=lambda: np.eye(3))
    latency: Delay = 0.0


def check_sighting_sources(sources: tuple[SightingSource, ...]) -> None:
    """Refuse two entries for the same rays."""
    for (i, a), (j, b) in combinations(enumerate(source.origin for source in sources), 2):
        if a is b if a is None or b is None else np.array_equal(a, b):
            raise InputError(
                f"sightings: entries {i} and {j} are for the same rays; "
                "join them, or give each its own `origin`"
            )


@dataclass(frozen=True)
class PoseConventions:
    """How a vehicle's stream of poses differs from its b in f."""

    world_axes: Axes = SAME_AXES
    body_axes: Axes = SAME_AXES
    quaternion_order: Literal["xyzw", "wxyz"] = "xyzw"
    """What the four numbers in the places of x, y, z and w really are."""
    inverted: bool = False
    """Whether it gives the world in the body."""
    unit: LengthUnit = 1.0
    latency: Delay = 0.0
    name: str | None = None
    """Its child frame on /tf, or its name in a list of poses; by default the vehicle's name."""

    def __post_init__(self) -> None:
        if mirrors(self.world_axes) != mirrors(self.body_axes):
            mirrored = "world_axes" if mirrors(self.world_axes) else "body_axes"
            raise InputError(
                f"only {mirrored} is mirrored, but a source's world and body have one handedness; "
                "mirror both or neither"
            )
