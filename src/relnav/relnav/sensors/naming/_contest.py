"""Lets the rival explanations of one camera's blobs run until one has proved itself."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from relnav.formation.cameras import NamingSettings
from relnav.records import NANOSECONDS
from relnav.sensors.naming import _reasons
from relnav.sensors.naming._image import BlobImage
from relnav.sensors.naming._matching import Pairs
from relnav.sensors.naming._patterns import MIN_LEDS
from relnav.sensors.naming._tracker import PatternTracker

_WORTH_OF_AN_LED = 8.0  # chi-square; each LED beyond the third earns this, less any excess misfit
_MIN_FRAMES = 4
_MAX_MISSES = 3
_MARGIN = 15.0
# Errors of survey and calibration repeat in every frame, so a small lead proves nothing by lasting.
_MARGIN_PER_FRAME = 2.5
# Among more spare blobs than this, so many LEDs are too often fitted by chance, unless no spare
# blob is within a few times their own spread.
_SPARE_BLOBS = {4: 4, 5: 12}
_CLEARANCE = 2.0
_OVERTIME = 1.5  # s after which the search starts afresh


@dataclass(eq=False)
class _Candidate:
    track: PatternTracker
    evidence: float = 0.0
    misses: int = 0
    pairs: Pairs = field(default_factory=dict)
    """In the newest frame, if they were enough to be checked."""

    def is_rival_of(self, other: "_Candidate") -> bool:
        if self.track.pattern is other.track.pattern:
            return len(self.pairs.items() & other.pairs.items()) < MIN_LEDS
        return not self.pairs or not set(self.pairs.values()).isdisjoint(other.pairs.values())


class Contest:
    """All candidates start on the same image, so their evidence can be compared."""

    def __init__(
        self, tracks: Iterable[PatternTracker], settings: NamingSettings, stamp: int
    ) -> None:
        self._candidates = [_Candidate(track) for track in tracks]
        self._settings, self._start = settings, stamp
        self._frames = 0
        self.obstacle = _reasons.CONFIRMING
        """Why the newest image gave no winner."""

    @property
    def is_open(self) -> bool:
        """Whether any candidate is left."""
        return bool(self._candidates)

    def judge(self, view: BlobImage, blobs: list[int]) -> dict[PatternTracker, Pairs]:
        """Score one more image and return the winners."""
        age = (view.stamp - self._start) / NANOSECONDS
        if abs(age) > self._settings.confirm_time + _OVERTIME:
            self._candidates = []
        self._frames += 1
        for candidate in self._candidates:
            _score(candidate, view, blobs)
        self._candidates = [c for c in self._candidates if c.misses < _MAX_MISSES]
        proven = [c for c in self._candidates if c.pairs and self._is_proven(c, age)]
        clear = [c for c in proven if _stands_out(c, view, blobs)]
        winners = {
            c.track.pattern.name: c
            for c in sorted(clear, key=lambda c: c.evidence)
            if self._leads(c)
        }
        self.obstacle = (
            _reasons.AMBIGUOUS if clear else _reasons.CROWDED if proven else _reasons.CONFIRMING
        )
        self._candidates = [c for c in self._candidates if c not in winners.values()]
        return {winner.track: winner.pairs for winner in winners.values()}

    def _is_proven(self, candidate: _Candidate, age: float) -> bool:
        """Four LEDs that fit within their noise take `confirm_time`; a poorer one takes longer."""
        quality = candidate.evidence / (self._frames * _WORTH_OF_AN_LED)
        enough = candidate.evidence >= (_MIN_FRAMES - 1) * _WORTH_OF_AN_LED
        return enough and age * quality >= self._settings.confirm_time

    def _leads(self, candidate: _Candidate) -> bool:
        margin = max(_MARGIN, _MARGIN_PER_FRAME * self._frames)
        rivals = (other for other in self._candidates if other.is_rival_of(candidate))
        return all(candidate.evidence - rival.evidence >= margin for rival in rivals)


def _stands_out(candidate: _Candidate, view: BlobImage, blobs: list[int]) -> bool:
    own = list(candidate.pairs.values())
    spare = [blob for blob in blobs if blob not in own]
    least_of_many = len(own) == MIN_LEDS < len(candidate.track.pattern.leds)
    if len(spare) <= (0 if least_of_many else _SPARE_BLOBS.get(len(own), len(spare))):
        return True
    distances = np.linalg.norm(view.directions - view.directions[own].mean(axis=0), axis=1)
    return bool(distances[spare].min() > _CLEARANCE * distances[own].max())


def _score(candidate: _Candidate, view: BlobImage, blobs: list[int]) -> None:
    track = candidate.track
    fit = track.fit(view, blobs)
    if fit is None or len(fit.pairs) < MIN_LEDS:
        candidate.pairs, candidate.misses = {}, candidate.misses + 1
    else:
        candidate.pairs, candidate.misses = fit.pairs, 0
        checked = len(fit.pairs) - 3
        # The right names leave a misfit too: on average its degrees of freedom.
        excess = max(fit.misfit() - 2 * checked, 0.0)
        candidate.evidence += _WORTH_OF_AN_LED * checked - excess
    if fit is not None and fit.pairs:
        track.update(fit)
