"""The ways in which a source's poses are commonly misread, and how each is put to the user."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from relnav.calibration._reading import SAME_QUATERNION, PoseReading, unit_name
from relnav.formation.sources import SAME_AXES, axes_matrix, axes_names, mirrors

_SWAPPED = ("x", "z", "y")
_CONJUGATE = ("-x", "-y", "-z", "w")
_ANY_MIRROR = (
    "the motion cannot tell which axes, so check that it is y and z: another mirror gives the "
    "same length of lever arm, but other rotations"
)


@dataclass(frozen=True)
class Misreading:
    """What may be wrong with one stream. The default is nothing."""

    reading: PoseReading = PoseReading()  # noqa: RUF009
    causes: tuple[str, ...] = ()
    """One clause for each mistake, with `{}` for the stream's name."""
    keys: tuple[str, ...] | None = ()
    """The same under a vehicle's `poses`; None if the formation cannot say it."""
    note: str = ""

    def with_position_axes(self, axes: tuple[str, ...]) -> "Misreading":
        """This mistake, and positions whose columns have to be rearranged as well."""
        if axes == SAME_AXES:
            return self
        both = tuple(axes_names(axes_matrix(axes) @ axes_matrix(self.reading.position_axes)))
        kind = "mirrored axes, unlike" if mirrors(axes) else "other axes than"
        causes = (*self.causes, f"{{}}'s positions are in {kind} its attitudes")
        return Misreading(replace(self.reading, position_axes=both), causes, None, self.note)

    def with_unit(self, metres: float) -> "Misreading":
        """This mistake, and positions in another unit as well."""
        if metres == 1.0:
            return self
        name = unit_name(metres)
        unit = name if name.isalpha() else f"units of {name} m"
        causes = (*self.causes, f"{{}}'s positions are in {unit}")
        keys = None if self.keys is None else (*self.keys, f"unit: {name}")
        return Misreading(replace(self.reading, unit=metres), causes, keys, self.note)


_ORDERS = (
    Misreading(),
    Misreading(
        PoseReading(quaternion_axes=("y", "z", "w", "x")),
        ("{}'s quaternions are read in the wrong order, and have w first",),
        ("quaternion_order: wxyz",),
        "for a file without a header, its order option with wxyz does the same to the quaternions",
    ),
    Misreading(
        PoseReading(quaternion_axes=("w", "x", "y", "z")),
        ("{}'s quaternions are read in the wrong order, and have w last",),
        None,
        "for a file without a header, its order option with xyzw does the same to the quaternions",
    ),
)
_FORMS = (
    Misreading(),
    Misreading(
        PoseReading(inverted=True),
        ("{} is probably inverted, and gives the fixed frame in the sensor's",),
        ("inverted: true",),
    ),
    Misreading(
        PoseReading(quaternion_axes=_CONJUGATE),
        ("{}'s attitudes are probably inverted, as JPL's quaternions are, but not its positions",),
        None,
    ),
    Misreading(
        PoseReading(quaternion_axes=_CONJUGATE, inverted=True),
        ("{}'s positions are those of the inverted poses, unlike its attitudes",),
        None,
    ),
    Misreading(
        PoseReading(_SWAPPED, ("-x", "-z", "-y", "w")),
        ("{} has mirrored axes, as a left-handed source does",),
        ("world_axes: [x, z, y]", "body_axes: [x, z, y]"),
        _ANY_MIRROR,
    ),
    Misreading(
        PoseReading(_SWAPPED, (*_SWAPPED, "w")),
        ("{} has mirrored axes, with two swapped or one reversed in position and quaternion",),
        None,
        _ANY_MIRROR,
    ),
)


def misreadings() -> Iterator[tuple[Misreading, Misreading]]:
    """Of R and Q: none, then each in one stream, then each in both, as one exporter would do it."""
    none, *others = (_combined(order, form) for order, form in product(_ORDERS, _FORMS))
    yield none, none
    yield from ((none, other) for other in others)
    yield from ((other, none) for other in others)
    # Two inverted streams fit just as two upright ones do, with X and Y changing places.
    yield from ((other, other) for other in others if other.reading != PoseReading(inverted=True))


def _combined(order: Misreading, form: Misreading) -> Misreading:
    columns = dict(zip(SAME_QUATERNION, order.reading.quaternion_axes, strict=True))
    axes = tuple(axis[:-1] + columns[axis[-1]] for axis in form.reading.quaternion_axes)
    keys = None if order.keys is None or form.keys is None else order.keys + form.keys
    note = form.note if form.causes else order.note
    return Misreading(
        replace(form.reading, quaternion_axes=axes), order.causes + form.causes, keys, note
    )
