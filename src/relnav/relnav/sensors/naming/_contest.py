"""Lets the rival explanations of one camera's blobs run until one has proved itself."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from relnav.formation.cameras import NamingSettings
from relnav.records import NANOSECONDS
from relnav.sensors.naming._matching import Pairs
from relnav.sensors.naming._patterns import MIN_LEDS
from relnav.sensors.naming._track import Track
from relnav.sensors.naming._view import View

_WORTH_OF_AN_LED = 8.0  # chi-square; each LED beyond the third earns this, less the misfit
_MIN_FRAMES = 4
_MAX_MISSES = 3
_MARGIN = 15.0
# Errors of survey and calibration repeat in every frame, so a small lead proves nothing by lasting.
_MARGIN_PER_FRAME = 2.5
_OVERTIME = 1.5  # s after which the search starts afresh


@dataclass(eq=False)
class _Candidate:
    track: Track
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

    def __init__(self, tracks: Iterable[Track], settings: NamingSettings, stamp: int) -> None:
        self._candidates = [_Candidate(track) for track in tracks]
        self._settings, self._start = settings, stamp
        self._frames = 0
        self.is_tied = False
        """Whether a candidate would have won by now, but for a rival."""

    @property
    def is_open(self) -> bool:
        """Whether any candidate is left."""
        return bool(self._candidates)

    def judge(self, view: View, blobs: list[int]) -> dict[Track, Pairs]:
        """Score one more image and return the winners."""
        age = (view.stamp - self._start) / NANOSECONDS
        if abs(age) > self._settings.confirm_time + _OVERTIME:
            self._candidates = []
        self._frames += 1
        for candidate in self._candidates:
            _score(candidate, view, blobs)
        self._candidates = [c for c in self._candidates if c.misses < _MAX_MISSES]
        proven = [c for c in self._candidates if self._is_proven(c, age, len(blobs))]
        winners = {
            c.track.pattern.name: c
            for c in sorted(proven, key=lambda c: c.evidence)
            if self._leads(c)
        }
        self.is_tied = bool(proven) and not winners
        self._candidates = [c for c in self._candidates if c not in winners.values()]
        return {winner.track: winner.pairs for winner in winners.values()}

    def _is_proven(self, candidate: _Candidate, age: float, blobs: int) -> bool:
        """A perfect fit of four LEDs takes `confirm_time`; a poorer one takes longer."""
        # Among spare blobs, chance fits of four are common; ask for a fifth where there is one.
        if len(candidate.pairs) < max(MIN_LEDS, min(5, len(candidate.track.pattern.leds), blobs)):
            return False
        quality = candidate.evidence / (self._frames * _WORTH_OF_AN_LED)
        enough = candidate.evidence >= (_MIN_FRAMES - 1) * _WORTH_OF_AN_LED
        return enough and age * quality >= self._settings.confirm_time

    def _leads(self, candidate: _Candidate) -> bool:
        margin = max(_MARGIN, _MARGIN_PER_FRAME * self._frames)
        rivals = (other for other in self._candidates if other.is_rival_of(candidate))
        return all(candidate.evidence - rival.evidence >= margin for rival in rivals)


def _score(candidate: _Candidate, view: View, blobs: list[int]) -> None:
    track = candidate.track
    fit = None if track.is_lost(view.stamp) else track.fit(view, blobs)
    if fit is None or len(fit.pairs) < MIN_LEDS:
        candidate.pairs, candidate.misses = {}, candidate.misses + 1
    else:
        candidate.pairs, candidate.misses = fit.pairs, 0
        candidate.evidence += _WORTH_OF_AN_LED * (len(fit.pairs) - 3) - fit.misfit()
    if fit is not None and fit.pairs:
        track.update(fit)
