"""Finds the poses of a track that no vehicle could have had: its tracker's flips and jumps.

A step between two poses is a leap if it is larger than the steps before or after it, by far more
than any vehicle could speed up in that time. The poses between a leap and the step that undoes it
are impossible. A leap that is never undone, as when odometry closes a loop, condemns nothing.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from relnav.geometry import Array

LONGEST_EXCURSION = 10.0
"""s; beyond this there is no telling which side of a leap is the true one."""

# Each pair is for turning and for moving.
_NOISE = np.array([math.radians(10.0), 0.1])  # rad, m; a working tracker's steps stay far below
_ACCELERATION = np.array([100.0, 100.0])  # rad/s^2, m/s^2; those of a racing quadrotor
_FASTEST = np.array([20.0, 100.0])  # rad/s, m/s; steps that keep up more than this are noise
_FLICKER = 3  # poses between two leaps, too few to be believed wherever they lie
_SIDE = 3  # leaps that the median of the steps on one side of a step can ignore
_JITTER = 3.0  # times the usual step, which noise or uneven stamps can make of one
_UNDONE = 0.5  # the share of a leap that may be left, since the vehicle moves meanwhile
_LONGEST_AT_AN_END = 1.5  # s, and at most a quarter of the track, since no return confirms it
_MOST_RETURNS = 4  # tried for each leap, which bounds the work on a track that is all noise


def impossible_poses(
    seconds: Array, positions: Array, rotations: Array | None = None
) -> NDArray[np.bool_]:
    """Marks (n,) for rising times (n,), positions (n, 3) in m, and rotations (n, 3, 3).

    A rotation that is not known is NaN.
    """
    marks = np.zeros(len(seconds), bool)
    if len(seconds) < 3:
        return marks
    if rotations is None:
        rotations = np.full((len(seconds), 3, 3), np.nan)
    leaps = np.flatnonzero(_steps(seconds, positions, rotations)[2])
    for out, back in pairwise(leaps.tolist()):
        marks[out + 1 : back + 1] = back - out <= _FLICKER
    if len(leaps) and (kept := ~marks).sum() >= 3:
        marks[kept] = _astray(seconds[kept], positions[kept], rotations[kept])
    return marks


def _steps(
    seconds: Array, positions: Array, rotations: Array
) -> tuple[Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """Each step's turn and distance (n - 1, 2), whether it is large, and whether it is a leap."""
    turns = np.nan_to_num(_angles(np.einsum("nij,nij->n", rotations[:-1], rotations[1:])))
    sizes = np.column_stack([turns, np.linalg.norm(np.diff(positions, axis=0), axis=1)])
    intervals = np.maximum(np.diff(seconds), max(np.median(np.diff(seconds)), 1e-6))[:, None]
    before, after = (
        median_filter(sizes / intervals, (2 * _SIDE + 1, 1), mode="mirror", origin=(shift, 0))
        for shift in (_SIDE, -_SIDE)
    )
    usual = np.minimum(np.minimum(before, after), _FASTEST) * intervals
    is_leap = sizes > _NOISE + _JITTER * usual + _ACCELERATION * intervals**2
    return sizes, (sizes > _NOISE + usual).any(axis=1), is_leap.any(axis=1)


def _astray(seconds: Array, positions: Array, rotations: Array) -> NDArray[np.bool_]:
    """The poses between a leap and its way back, which may hide in a gap, or an end nearby."""
    marks = np.zeros(len(seconds), bool)
    sizes, is_large, is_leap = _steps(seconds, positions, rotations)
    steps = np.flatnonzero(is_large)
    is_free = np.ones(len(steps), bool)
    for _, out, back in sorted(_excursions(seconds, positions, rotations, steps, sizes[steps])):
        if is_free[out] and is_free[back] and is_leap[steps[[out, back]]].any():
            is_free[out : back + 1] = False
            marks[steps[out] + 1 : steps[back] + 1] = True
    longest = min(_LONGEST_AT_AN_END, (seconds[-1] - seconds[0]) / 4)
    for step in steps[is_free & is_leap[steps]]:
        marks[: step + 1] |= seconds[step] - seconds[0] < longest
        marks[step + 1 :] |= seconds[-1] - seconds[step + 1] < longest
    return marks


def _excursions(
    seconds: Array, positions: Array, rotations: Array, steps: NDArray[np.intp], sizes: Array
) -> Iterator[tuple[float, int, int]]:
    """How long each run of large steps that adds up to nothing lasts, and its first and last."""
    before, after = rotations[steps], rotations[steps + 1]
    # A tracker that mistakes the markers turns the body; one that is lost turns the world.
    in_body = _running_products(before.transpose(0, 2, 1) @ after)
    in_world = _running_products(before @ after.transpose(0, 2, 1))
    jumps = np.cumsum(np.vstack([np.zeros(3), positions[steps + 1] - positions[steps]]), axis=0)
    heights, times = (sizes / _NOISE).max(axis=1), seconds[steps]
    for out, end in enumerate(np.searchsorted(times, times + LONGEST_EXCURSION).tolist()):
        later = slice(out + 2, end + 1)
        traces = [np.einsum("ij,nij->n", turns[out], turns[later]) for turns in (in_body, in_world)]
        left = np.maximum(
            _angles(np.max(traces, axis=0)) / _NOISE[0],
            np.linalg.norm(jumps[later] - jumps[out], axis=1) / _NOISE[1],
        )
        undone = left < _UNDONE * np.minimum(heights[out], heights[out + 1 : end])
        for back in (out + 1 + np.flatnonzero(undone)[:_MOST_RETURNS]).tolist():
            yield seconds[steps[back] + 1] - times[out], out, back


def _running_products(turns: Array) -> Array:
    """The identity, and then the product of the first 1, 2, ... of the turns that are known."""
    known = np.where(np.isnan(turns), np.eye(3), turns)
    return np.array(list(accumulate(known, np.matmul, initial=np.eye(3))))


def _angles(traces: Array) -> Array:
    """The angles of rotations with these traces."""
    return np.array(np.arccos(np.clip((traces - 1) / 2, -1, 1)))
