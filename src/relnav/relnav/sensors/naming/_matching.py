"""Pairs a pattern's predicted LEDs with blobs, jointly, and keeps only the pairs beyond doubt.

An unforeseen turn moves all of a pattern's blobs alike, so each LED's own gate is wide but, once
one LED is placed, the others' are narrow. The search goes through the LEDs, conditioning the
Gaussian on each choice, and scores a set of pairs by twice its log likelihood ratio to clutter.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from relnav.geometry import Array

Pairs: TypeAlias = dict[int, int]
"""The index of a blob by the index of its LED."""

_GATE = 20.0  # chi-square with two degrees of freedom
_MARGIN = 9.0  # odds of 90 to 1
_CLUTTER = 2.0  # false blobs per steradian, times the odds that an LED goes unseen
_COST_OF_A_PAIR = 2 * math.log(2 * math.pi * _CLUTTER)
_MAX_STEPS = 400


def match(
    mean: Array, covariance: Array, noise: float, blobs: Mapping[int, Sequence[float]]
) -> Pairs:
    """The pairs on which all likely explanations agree.

    `mean` (2m,) and `covariance` (2m, 2m) predict m LEDs in the plane of the `blobs`, in rad;
    `noise` is the share of each variance that is independent of the rest.
    """
    search = _Assignment(blobs, -2 * math.log(noise) - _COST_OF_A_PAIR)
    search.extend({}, 0.0, 0, mean, covariance)
    if search.steps > _MAX_STEPS:
        return {}
    likely = [pairs for score, pairs in search.found if score > search.best - _MARGIN]
    return {led: blob for led, blob in likely[0].items() if all(p.get(led) == blob for p in likely)}


class _Assignment:
    """Depth first and nearest first, leaving out branches that cannot come within the margin."""

    def __init__(self, blobs: Mapping[int, Sequence[float]], best_gain: float) -> None:
        self._blobs, self._best_gain = blobs, max(best_gain, 0.0)
        self.found: list[tuple[float, Pairs]] = []
        self.best = 0.0
        self.steps = 0

    def extend(self, pairs: Pairs, score: float, led: int, mean: Array, covariance: Array) -> None:
        self.steps += 1
        room = min(len(mean) // 2, len(self._blobs) - len(pairs))
        if score + room * self._best_gain <= self.best - _MARGIN or self.steps > _MAX_STEPS:
            return
        if not room:
            self.found.append((score, pairs))
            self.best = max(self.best, score)
            return
        (a, b), (_, c) = covariance[:2, :2].tolist()
        determinant = a * c - b * b
        x, y = mean[:2].tolist()
        offsets = [(blob, u - x, v - y) for blob, (u, v) in self._blobs.items()]
        options = sorted(
            (distance, blob, (du, dv))
            for blob, du, dv in offsets
            if (distance := (c * du * du - 2 * b * du * dv + a * dv * dv) / determinant) < _GATE
            and blob not in pairs.values()
        )
        if options:
            gain = covariance[2:, :2] @ np.array(((c, -b), (-b, a))) / determinant
            narrowed = covariance[2:, 2:] - gain @ covariance[:2, 2:]
            paired = score - math.log(determinant) - _COST_OF_A_PAIR
            for distance, blob, offset in options:
                moved = mean[2:] + gain @ offset
                self.extend(pairs | {led: blob}, paired - distance, led + 1, moved, narrowed)
        self.extend(pairs, score, led + 1, mean[2:], covariance[2:, 2:])
