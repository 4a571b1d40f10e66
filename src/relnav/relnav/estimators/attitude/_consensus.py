"""Finds the attitude on which one instant's sightings agree, voting the wrong ones out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav.errors import NoSolutionError
from relnav.estimation.update import gate
from relnav.estimators.attitude import _model
from relnav.estimators.attitude._rigs import Rigs
from relnav.geometry import Array, rotation_error

Mask: TypeAlias = NDArray[np.bool_]

COLLINEAR = "the common objects are in line with the two vehicles"
DISAGREE = "the sightings disagree, and none can be voted out"

_FALSE_ALARM = 1e-4
_MIN_MARGIN = 3.0**2
_MAX_DIVERGENCE = 5.0
_MAX_SEEDS = 10
_COST_OF_REJECTION = 12.0  # in chi-square: about what a sighting at the edge of its gate adds
_DECISIVE = 8.0  # a lead in chi-square worth odds of about 50 to 1


def _gate(degrees_of_freedom: int) -> float:
    return gate(max(degrees_of_freedom, 1), 1.0 - _FALSE_ALARM)


@dataclass(slots=True)
class Solution:
    """A fit to some of the rows of `_model.linearise`."""

    rotation: Array
    direction: Array
    inverse_range: float
    covariance: Array
    rows: Array
    chi_square: float
    used: Mask

    @property
    def redundancy(self) -> int:
        return int(np.count_nonzero(self.used)) - 6


class Consensus:
    """One instant's links and objects (see `_model`), and k's prior as (mean, sigma)."""

    def __init__(self, links: Array, objects: Array, prior: Array, rigs: Rigs) -> None:
        self._links, self._objects, self._prior, self._rigs = links, objects, prior, rigs
        self._first_object = 2 * len(links)
        self._usable = np.ones(self._first_object + len(objects) + 1, dtype=bool)
        self._margins = _model.collinearity_margins(links, objects, self._usable)
        self._usable[self._first_object : -1] = self._margins > _MIN_MARGIN

    def solve(self) -> Solution:
        """The agreed fit, or NoSolutionError with the reason."""
        solution = self._agreed(self._usable)
        if solution is not None:
            return solution
        if not self.objects_in(self._usable).any():
            raise NoSolutionError(COLLINEAR)
        candidates = self._candidates(self._one_suspect_kind()) or self._candidates(self._both())
        if not candidates:
            raise NoSolutionError(DISAGREE)
        best = min(candidates, key=self._cost)
        for rival in candidates:
            if self._cost(rival) < self._cost(best) + _DECISIVE and _conflict(best, rival):
                raise NoSolutionError(DISAGREE)
        return best

    def objects_in(self, used: Mask) -> Mask:
        """Which objects a mask of rows holds."""
        return used[self._first_object : -1]

    def voted_out(self, solution: Solution) -> list[int]:
        """The links, then the objects, that a solution rejected, numbered in one run."""
        if solution.used is self._usable:
            return []
        out = self._usable & ~solution.used
        return [
            int(i) for i in np.flatnonzero([*out[: self._first_object : 2], *self.objects_in(out)])
        ]

    def _fit(self, used: Mask) -> Solution | None:
        margins = self._margins * self.objects_in(used)
        seed = int(margins.argmax())
        if not margins[seed] > 0.0:
            return None
        try:
            solution = Solution(
                *_model.fit(self._links, self._objects, self._prior, self._rigs.spread, used, seed),
                used,
            )
        except np.linalg.LinAlgError:
            return None
        return solution if solution.chi_square < _gate(solution.redundancy) else None

    def _agreed(self, used: Mask) -> Solution | None:
        solution = self._fit(used)
        if solution is None or solution.inverse_range < -3.0 * solution.covariance[5, 5] ** 0.5:
            return None
        return None if self._parting(solution)[self.objects_in(used)].any() else solution

    def _parting(self, s: Solution) -> Mask:
        parting = _model.divergences(
            self._objects,
            s.rotation,
            s.direction,
            s.inverse_range,
            s.covariance,
            self._rigs.mount_variance,
        )
        return parting > _MAX_DIVERGENCE

    def _candidates(self, seeds: Iterator[Mask]) -> list[Solution]:
        """Grow each seed into all that agrees with it; keep those that something confirms."""
        grown: dict[bytes, Solution | None] = {}
        for seed in seeds:
            start = self._agreed(seed)
            if start is not None:
                used = self._compatible(start)
                if used.tobytes() not in grown:
                    grown[used.tobytes()] = self._agreed(used)
        return [s for s in grown.values() if s is not None and self._is_confirmed(s)]

    def _compatible(self, solution: Solution) -> Mask:
        """The rows that fit what the used ones say of the state and of the rigs."""
        rows, used = solution.rows, solution.used
        jacobian = np.hstack([rows[:, :6], rows[:, _model.RIGS :] @ self._rigs.spread])
        prior = np.diag(np.append(np.full(6, 1e-6), np.ones(jacobian.shape[1] - 6)))
        weighted = np.linalg.solve(prior + jacobian[used].T @ jacobian[used], jacobian.T).T
        residual = rows[:, _model.RESIDUAL]
        residual = residual - weighted @ (residual[used] @ jacobian[used])
        variance = 1.0 + np.sum(weighted * jacobian, axis=1)
        fits = residual**2 < _gate(1) * variance
        whole_links = fits[: self._first_object].reshape(-1, 2).all(axis=1)
        fits[: self._first_object] = np.repeat(whole_links, 2)
        fits[self._first_object : -1] &= ~self._parting(solution)
        return np.array(solution.used | (self._usable & fits))

    def _is_confirmed(self, solution: Solution) -> bool:
        kept, offered = self.objects_in(solution.used).sum(), self.objects_in(self._usable).sum()
        return solution.redundancy > 0 and bool(2 * kept >= offered)

    def _cost(self, solution: Solution) -> float:
        return solution.chi_square + _COST_OF_REJECTION * len(self.voted_out(solution))

    def _one_suspect_kind(self) -> Iterator[Mask]:
        """Seeds for wrong objects, for one wrong link, or for a wrong prior range."""
        yield from self._single_objects(self._usable)
        yield from self._without_one_link()
        yield np.append(self._usable[:-1], False)

    def _both(self) -> Iterator[Mask]:
        for used in self._without_one_link():
            yield from self._single_objects(used)

    def _single_objects(self, used: Mask) -> Iterator[Mask]:
        for index in np.argsort(-self._margins)[:_MAX_SEEDS]:
            seed = used.copy()
            self.objects_in(seed)[np.arange(len(self._objects)) != index] = False
            yield seed

    def _without_one_link(self) -> Iterator[Mask]:
        sides = self._links[:, _model.SIDE]
        for index, side in enumerate(sides):
            if np.count_nonzero(sides == side) > 1:
                seed = self._usable.copy()
                seed[2 * index : 2 * index + 2] = False
                yield seed


def _conflict(first: Solution, second: Solution) -> bool:
    difference = rotation_error(first.rotation, second.rotation)
    covariance = first.covariance[:3, :3] + second.covariance[:3, :3]
    return bool(difference @ np.linalg.solve(covariance, difference) > _gate(3))
