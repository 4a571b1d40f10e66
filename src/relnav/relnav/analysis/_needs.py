"""Says what an estimator lacks, in the formation or in a log, before it is made."""

from collections.abc import Collection

from relnav.estimators import Stream
from relnav.formation import Formation, Pair
from relnav.records import ImuSample, PoseSample, SightingFrame

_DISABLED = "the formation disables it"
_NAMES = {ImuSample: "IMU samples", SightingFrame: "sightings", PoseSample: "poses"}


def attitude_lacks(formation: Formation, pair: Pair, streams: Collection[Stream]) -> str:
    """Why a pair's relative attitude cannot run; empty if it can."""
    if not pair.attitude.enabled:
        return _DISABLED
    return _missing(SightingFrame, [pair.leader, pair.follower], streams)


def ekf_lacks(formation: Formation, pair: Pair, streams: Collection[Stream]) -> str:
    """Why a pair's filter cannot run; empty if it can."""
    both = [pair.leader, pair.follower]
    if not pair.ekf.enabled:
        return _DISABLED
    if missing := _missing(ImuSample, both, streams):
        return missing
    if not any(formation.beacons(name) for name in both):
        return "the formation gives neither vehicle any beacons"
    if not any((name, SightingFrame) in streams for name in both):
        return _missing(SightingFrame, both, streams)
    return ""


def request_lacks(formation: Formation, vehicle: str, streams: Collection[Stream]) -> str:
    """Why a vehicle's REQUEST cannot run; empty if it can."""
    settings = formation.vehicle(vehicle).request
    if not settings.enabled:
        return _DISABLED
    if not formation.known_points():
        return "the formation has no landmarks"
    if missing := _missing(SightingFrame, [vehicle], streams):
        return missing
    if settings.rho != 0 and (missing := _missing(ImuSample, [vehicle], streams)):
        return missing
    if isinstance(settings.position, str) and (missing := _missing(PoseSample, [vehicle], streams)):
        return f"{missing} to take its position from; if it stood still, set request.position"
    return ""


def _missing(kind: type, vehicles: list[str], streams: Collection[Stream]) -> str:
    without = [name for name in vehicles if (name, kind) not in streams]
    if not without:
        return ""
    others_have = any(held is kind for _, held in streams)
    whose = f" from {' or '.join(without)}" if others_have else ""
    return f"the log has no {_NAMES[kind]}{whose}"
