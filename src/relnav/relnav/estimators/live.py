"""Which records prompt a live estimate: one rule for the nodes and for live replay."""

from relnav.estimators._base import Estimator
from relnav.formation import Formation
from relnav.records import Estimate, ImuSample, Record, SightingFrame

STALE_AFTER = 0.5
"""s; by default, no older estimate is sent to a controller."""


def live_estimates(
    formation: Formation, estimator: Estimator, record: Record, final: list[Estimate]
) -> list[Estimate]:
    """What a controller is offered, now that one of the estimator's inputs has given `final` rows.

    A filter answers its own vehicles' frames and each sample of one IMU. The caller sends on only
    the estimates that are fresh, and later than the last one that it sent.
    """
    if estimator.kind == "attitude":
        return final  # it has no state to carry forward to the present
    if isinstance(record, SightingFrame):
        prompts = record.vehicle in (estimator.parent, estimator.child)
    else:
        pacer = _pacing_vehicle(formation, estimator) if isinstance(record, ImuSample) else None
        prompts = record.vehicle == pacer
    latest = estimator.latest() if prompts else None
    return [] if latest is None else [latest]


def _pacing_vehicle(formation: Formation, estimator: Estimator) -> str:
    """Whose IMU sets the rate: the host's, which no link delays, or else the leader's."""
    if estimator.parent is None:
        return estimator.child
    own, other = estimator.parent, estimator.child
    if formation.pair(own, other).host == other:
        own, other = other, own
    return own if formation.vehicles[own].stationary is None else other
