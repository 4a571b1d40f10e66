"""Solves R(t) = X Q(t + time_offset) Y, for streams or for poses that are already paired."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from relnav.calibration._alignment import align
from relnav.calibration._clean_stream import CleanStream, TrackPair
from relnav.calibration._covariance import solution_covariance
from relnav.calibration._pairs import MIN_PAIRS, Pairs, travel
from relnav.calibration._position_fit import PositionFit, fit_positions
from relnav.calibration._reading import PoseReading
from relnav.calibration._result import Calibration
from relnav.calibration._rivals import TRIAL_PAIRS, Explanation, Readings, better_reading
from relnav.calibration._rotation_fit import RotationFit, first_fit, fit_rotations
from relnav.calibration._streams import PoseStream
from relnav.calibration._verdict import InversionError, check_fit, doubts, is_inverted
from relnav.errors import InputError, NoSolutionError
from relnav.geometry import Array, Transform

_Explain: TypeAlias = Callable[[float], Explanation | None]
"""Weighs other readings of the streams at a time offset."""

_AS_THEY_STAND = PoseReading(), PoseReading()
_BEYOND_DOUBT = 0.02  # of the travel; misread positions leave a median residual of far more
_INVERSION_PAIRS = 500
_ROTATION_ROWS = [3, 4, 5, 9, 10, 11, 12]
_POSITION_ROWS = [0, 1, 2, 6, 7, 8]


def calibrate(
    r: PoseStream,
    q: PoseStream,
    time_offset: float = 0.0,
    within: float = math.inf,
    readings: Readings = _AS_THEY_STAND,
) -> Calibration:
    """X, Y and the time offset between two rigidly joined sensors; their positions too, if given.

    The offset is sought up to `within` seconds from `time_offset`: by default anywhere, and with
    zero it is taken as given. `readings` say how to take the numbers of R and of Q.
    NoSolutionError says why the data cannot give an answer.
    """
    if not (math.isfinite(time_offset) and within >= 0.0):
        raise InputError("the time offset must be finite, and its range zero or more")
    tracks = TrackPair(CleanStream(readings[0].read(r), "R"), CleanStream(readings[1].read(q), "Q"))

    def explain(offset: float) -> Explanation | None:
        raw = (
            tracks
            if readings == _AS_THEY_STAND
            else TrackPair(CleanStream(r, "R"), CleanStream(q, "Q"))
        )
        return better_reading(raw.pairs(offset - raw.offset_at_no_shift, TRIAL_PAIRS), readings)

    warnings: tuple[str, ...] = ()
    with _inversions_explained(explain):
        if within == 0.0:
            pairs = tracks.pairs(time_offset - tracks.offset_at_no_shift)
            fit = _checked_fit(replace(pairs, rates=None), time_offset)
        else:
            alignment = align(tracks, time_offset, within)
            fit, time_offset, warnings = alignment.fit, alignment.time_offset, alignment.warnings
    result = _conclude(fit, time_offset, tracks.r.dropped + tracks.q.dropped, explain)
    return replace(result, warnings=warnings + result.warnings)


def fit_pairs(
    R: ArrayLike, Q: ArrayLike, p_R: ArrayLike | None = None, p_Q: ArrayLike | None = None
) -> Calibration:
    """X and Y from rotations (n, 3, 3), and positions (n, 3), of the same instants in order."""
    R, Q = np.asarray(R, dtype=float), np.asarray(Q, dtype=float)
    count = len(R) if R.ndim else 0
    for name, rotations in (("R", R), ("Q", Q)):
        _check_rotations(_checked(name, rotations, (count, 3, 3)), name)
    pairs = Pairs(R, Q)
    if p_R is not None and p_Q is not None:
        pairs = Pairs(R, Q, _checked("p_R", p_R, (count, 3)), _checked("p_Q", p_Q, (count, 3)))
    if count < MIN_PAIRS:
        raise NoSolutionError(f"{count} pairs are too few; at least {MIN_PAIRS} are needed")

    def explain(_: float) -> Explanation | None:
        return better_reading(pairs, _AS_THEY_STAND)

    with _inversions_explained(explain):
        fit = _checked_fit(pairs, 0.0)
    return _conclude(fit, 0.0, 0, explain)


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite and of shape {shape}; its shape is {array.shape}")
    return array


def _check_rotations(matrices: Array, name: str) -> None:
    x, y, z = matrices.swapaxes(0, 1)
    faults = np.abs(np.cross(x, y) - z) + np.abs(np.cross(y, z) - x)
    for index in np.flatnonzero((faults.max(axis=1) > 1e-3) | ~x.any(axis=1)):
        raise InputError(f"{name}[{index}] is not a rotation matrix")


def _checked_fit(pairs: Pairs, time_offset: float) -> RotationFit:
    fit = fit_rotations(pairs)
    with_inverse = first_fit(pairs.thinned(_INVERSION_PAIRS).inverted())
    if is_inverted(fit, with_inverse):
        raise InversionError(with_inverse, time_offset)
    check_fit(fit)
    return fit


@contextmanager
def _inversions_explained(explain: _Explain) -> Iterator[None]:
    try:
        yield
    except InversionError as problem:
        if found := explain(problem.time_offset):
            raise NoSolutionError(found.message) from None
        raise


def _placed(
    fit: RotationFit, time_offset: float, explain: _Explain
) -> tuple[PositionFit | None, list[str]]:
    """The origin and the lever arm, or why they are withheld."""
    p_R, p_Q = fit.pairs.p_R, fit.pairs.p_Q
    if p_R is None or p_Q is None or not fit.pairs.have_positions:
        return None, []
    try:
        placed, warnings = fit_positions(fit, p_R, p_Q), []
    except NoSolutionError as problem:
        placed, warnings = None, [str(problem)]
    if placed and np.median(placed.distances) < _BEYOND_DOUBT * min(travel(p_R), travel(p_Q)):
        return placed, warnings
    if (found := explain(time_offset)) is None:
        return placed, warnings
    if found.changes_attitudes:
        raise NoSolutionError(found.message)
    return None, [f"the positions do not fit, so there is no lever arm or origin; {found.message}"]


def _conclude(fit: RotationFit, time_offset: float, dropped: int, explain: _Explain) -> Calibration:
    of_rotations = solution_covariance(fit.problem, fit.residuals)
    warnings = doubts(fit, of_rotations)
    placed, of_positions = _placed(fit, time_offset, explain)
    positions = placed.positions if placed else np.zeros(6)
    return Calibration(
        X=Transform(fit.X, positions[:3]),
        Y=Transform(fit.Y, positions[3:]),
        time_offset=time_offset,
        covariance=_joint_covariance(of_rotations, placed),
        residuals=fit.angles,
        position_residuals=placed.distances if placed else None,
        outliers=fit.outliers + dropped,
        coverage=fit.turning.coverage(),
        warnings=(*warnings, *of_positions),
    )


def _joint_covariance(of_rotations: Array, placed: PositionFit | None) -> Array:
    effect, own = np.eye(13)[:, _ROTATION_ROWS[: len(of_rotations)]], np.zeros((13, 13))
    if placed:
        effect[_POSITION_ROWS, :3] = placed.by_X
        own[np.ix_(_POSITION_ROWS, _POSITION_ROWS)] = placed.covariance
    return effect @ of_rotations @ effect.T + own
