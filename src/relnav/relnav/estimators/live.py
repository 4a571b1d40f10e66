"""Which records prompt a live estimate: one rule for the nodes and for live replay."""

from relnav.estimators._base import Estimator
from relnav.formation import Formation
from relnav.records import Estimate, ImuSample, Record, SightingFrame, to_stamp

STALE_AFTER = 0.5
"""s; by default, no older estimate is sent to a controller."""


class Prompter:
    """A filter answers its own vehicles' frames and each sample of one IMU.

    With a `live_rate` it answers only that IMU's first sample in each period.
    """

    def __init__(self, formation: Formation, estimator: Estimator) -> None:
        self._pacer, self._period_number = _pacing_vehicle(formation, estimator), 0
        self.rate, self._answered = formation.live_rate, 0
        self.least_spacing = 0
        """ns between the samples that it answers, for a caller that is behind."""

    def estimates(
        self, estimator: Estimator, record: Record, final: list[Estimate]
    ) -> list[Estimate]:
        """What a controller is offered, now that an input of the estimator has given `final` rows.

        The caller sends on only those that are fresh, and later than the last one that it sent.
        """
        if estimator.kind == "attitude":  # it has no state to carry forward to the present
            return [row for row in final if self._is_due(row.stamp)]
        if isinstance(record, ImuSample):
            prompts = record.vehicle == self._pacer and self._is_due(record.stamp)
            prompts = prompts and abs(record.stamp - self._answered) >= self.least_spacing
            self._answered = record.stamp if prompts else self._answered
        else:
            is_own = record.vehicle in (estimator.parent, estimator.child)
            prompts = is_own and isinstance(record, SightingFrame) and not self.rate
        latest = estimator.latest() if prompts else None
        return [] if latest is None else [latest]

    def _is_due(self, stamp: int) -> bool:
        if not self.rate:
            return True
        before, self._period_number = self._period_number, stamp // to_stamp(1.0 / self.rate)
        return self._period_number != before


def _pacing_vehicle(formation: Formation, estimator: Estimator) -> str:
    """Whose IMU sets the rate: the host's, which no link delays, or else the leader's."""
    if estimator.parent is None:
        return estimator.child
    own, other = estimator.parent, estimator.child
    if formation.pair(own, other).host == other:
        own, other = other, own
    return own if formation.vehicles[own].stationary is None else other
