"""Takes rows from a file or a bag into a spool, leaving out those that cannot be true."""

import logging
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from relnav.errors import InputError
from relnav.formation import Formation
from relnav.geometry import Array
from relnav.logs import _kinds
from relnav.logs._clock_steps import without_clock_steps
from relnav.logs._kinds import KINDS, Kind
from relnav.logs._spelling import Spelling, spellings
from relnav.logs._spool import Names, Spool
from relnav.logs._stamps import NO_STAMP, format_stamp
from relnav.logs._table import ColumnGroup, RowBlock
from relnav.logs._warnings import warn_of_units
from relnav.records import NANOSECONDS, Stream

_log = logging.getLogger(__name__)

_IMPOSSIBLE = "impossible value"
_DAY = 86_400 * NANOSECONDS
_ROWS_PER_STRAY = 20

# The least and the greatest length that each group can have, well beyond any vehicle's sensors.
_POSSIBLE = {
    _kinds.RATE: (0.0, 2000.0),  # leaves room to recognise deg/s
    _kinds.FORCE: (0.0, 2000.0),
    _kinds.POSITION: (0.0, 1e7),
    _kinds.QUATERNION: (0.9, 1.1),
    _kinds.DIRECTION: (1e-6, 1e6),
    _kinds.SIGMA: (1e-9, np.pi),
    _kinds.ORIGIN: (0.0, 100.0),
    _kinds.COVARIANCE: (1e-18, 100.0),
    _kinds.PIXEL: (0.0, 1e6),
}


class Sieve:
    """Gathers one stream. `place` joins the source to a row's number in messages."""

    def __init__(
        self, source: str, kind: Kind, spellings: Sequence[Spelling] = (), place: str = ":"
    ) -> None:
        self._spool = Spool(source, len(kind.columns))
        self._kind, self._place, self._spellings = kind, source + place, spellings
        self._spelt: dict[Names, Names] = {}
        self._faults: dict[str, tuple[int, int]] = {}
        self._has_zero_sigma, self._feels_gravity = False, True

    @classmethod
    def of(cls, source: str, formation: Formation, stream: Stream, place: str = ":") -> "Sieve":
        """The sieve of a vehicle's stream, which knows the names that its rows may use."""
        sieve = cls(source, KINDS[stream[1]], spellings(formation, stream), place)
        sieve._feels_gravity = formation.vehicles[stream[0]].imu.feels_gravity
        return sieve

    def add(self, block: RowBlock) -> None:
        """Keep a block's good rows, and note the others."""
        self._blank_zero_sigmas(block)
        good = np.ones(len(block.stamps), bool)
        for cause, faulty in self._faulty_rows(block):
            places = block.places[faulty & good]
            if len(places):
                self.skip(cause, int(places[0]), len(places))
                good &= ~faulty
        names = None
        if block.names is not None:
            names = list(compress(block.names, good.tolist()))
            for new in [each for each in dict.fromkeys(names) if each not in self._spelt]:
                place = f"{self._place}{block.places[block.names.index(new)]}"
                columns = zip(self._spellings, new, strict=True)
                self._spelt[new] = tuple(spelling.of(name, place) for spelling, name in columns)
            names = [self._spelt[each] for each in names]
        self._spool.append(block.stamps[good], block.values[good], names)

    def skip(self, cause: str, place: int, count: int = 1) -> None:
        """Note rows that are left out, the first of them at `place`."""
        first, earlier = self._faults.get(cause, (place, 0))
        self._faults[cause] = first, earlier + count

    def finish(self) -> Spool:
        """Warn of all that was skipped or looks wrong, and hand over the rest."""
        for cause, (first, count) in self._faults.items():
            if not len(self._spool):
                raise InputError(f"{self._place}{first}: {cause}, and no other row is usable")
            if cause.endswith(_IMPOSSIBLE) and count > max(len(self._spool), 20):
                raise InputError(
                    f"{self._place}{first}: {cause}, as in most rows; check the units and the "
                    "order of the columns"
                )
            others = f", with {count - 1:,} more like it" if count > 1 else ""
            _log.warning("%s%d: %s; skipped%s", self._place, first, cause, others)
        self._spool = without_clock_steps(self._spool)
        for stamp, size in self._spool.clock_steps:
            _log.warning(
                "%s: its clock steps by %+.3f s at t = %s; its stamps are moved to undo that",
                self._spool.source,
                size / NANOSECONDS,
                format_stamp(stamp)[:-6],
            )
        if not self._kind.name_columns:
            self._check_repeats()
        warn_of_units(self._spool, self._kind, self._feels_gravity)
        return self._spool

    def _blank_zero_sigmas(self, block: RowBlock) -> None:
        """As in ROS, a noise of zero means that it is not known."""
        for group, sigmas in self._kind.parts(block.values).items():
            quantity = self._kind.quantities.get(group)
            key = quantity.default if quantity else group == _kinds.SIGMA and "sighting_sigma"
            if key and (is_zero := sigmas[:, 0] == 0.0).any():
                sigmas[is_zero] = np.nan
                if not self._has_zero_sigma:
                    place = f"{self._place}{block.places[is_zero][0]}"
                    _log.warning("%s: a sigma of 0 is taken as the vehicle's %s", place, key)
                self._has_zero_sigma = True

    def _faulty_rows(self, block: RowBlock) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        yield "t is missing or out of range", block.stamps == NO_STAMP
        yield "t is more than a day from the rows around it", _are_strays(block.stamps)
        if block.names:
            yield (
                f"{self._kind.name_columns[0]} is blank",
                np.array([not n[0] for n in block.names]),
            )
        for group, values in self._kind.parts(block.values).items():
            if group == _kinds.QUATERNION and _kinds.RATE in self._kind.groups:
                values[(values == 0).all(axis=1)] = np.nan  # how IMUs say that they have none
            given: NDArray[np.bool_] = np.logical_or(group.required, ~np.isnan(values).all(axis=1))
            if given.any():
                columns, is_finite = ",".join(group.names), np.all(np.isfinite(values), axis=1)
                yield f"{columns}: blank or not a number", given & ~is_finite
                if group == _kinds.QUATERNION:  # a hidden object, which may last long
                    yield f"{columns}: all zero", (values == 0).all(axis=1)
                yield f"{columns}: {_IMPOSSIBLE}", given & ~_is_possible(self._kind, group, values)

    def _check_repeats(self) -> None:
        """Stamps that a spreadsheet has rounded show as different readings with one stamp."""
        count, first = 0, 0
        for rows in self._spool.blocks():
            bits = rows["values"].view(np.int64)
            clashes = (np.diff(rows["stamp"]) == 0) & (bits[1:] != bits[:-1]).any(axis=1)
            if clashes.any() and not count:
                first = int(rows["stamp"][clashes.argmax()])
            count += int(clashes.sum())
        problem = (
            f"{self._spool.source}: {count:,} of {len(self._spool):,} rows repeat a stamp with "
            f"other values, first at t = {format_stamp(first)}"
        )
        if count > 0.6 * len(self._spool):
            raise InputError(f"{problem}; save the stamps with all their digits")
        if count:
            _log.warning("%s; the first row of each stamp is used", problem)


def _are_strays(stamps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """A few wild stamps would stretch a flight over years; many are a clock that was set."""
    if len(stamps) < _ROWS_PER_STRAY:
        return np.zeros(len(stamps), bool)
    far: NDArray[np.bool_] = np.abs(stamps - np.median(stamps)) > _DAY
    return far & bool(far.sum() * _ROWS_PER_STRAY <= len(stamps))


def _is_possible(kind: Kind, group: ColumnGroup, values: Array) -> NDArray[np.bool_]:
    if quantity := kind.quantities.get(group):
        return (values[:, 0] >= quantity.limits[0]) & (values[:, 0] <= quantity.limits[1])
    least, greatest = _POSSIBLE[group]
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(values, axis=1)
    possible = (lengths >= least) & (lengths <= greatest)
    if group == _kinds.SIGMA:
        possible &= values[:, 0] > 0
    if group == _kinds.COVARIANCE:
        spread = np.linalg.eigvalsh(_kinds.symmetric(values[possible]))
        possible[possible] = (spread[:, 1] > 0) & (spread[:, 0] > -1e-3 * spread[:, 2])
    return possible
