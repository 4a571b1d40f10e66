"""Decides which estimators and namers a log is enough for, and says what the others lack.

Each kind is imported only if it runs, since importing it compiles its kernels.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

from relnav.errors import InputError, suggest
from relnav.estimators import Estimator
from relnav.formation import Formation, Pair
from relnav.records import BlobFrame, ImuSample, PoseSample, SightingFrame, Stream

if TYPE_CHECKING:
    from relnav.sensors.naming import BlobNamer

_PAIR_KINDS = ("attitude", "ekf")
KINDS = (*_PAIR_KINDS, "request")

_DISABLED = "the formation disables it"
_NAMES = {ImuSample: "IMU samples", SightingFrame: "sightings", PoseSample: "poses"}

_log = logging.getLogger(__name__)


class Skipped(NamedTuple):
    """An estimator that cannot run, and why."""

    kind: str
    name: str
    reason: str


def plan_estimators(
    formation: Formation,
    streams: Collection[Stream],
    kinds: Collection[str],
    every_step: bool = False,
    live: bool = False,
) -> Iterator[Estimator | Skipped]:
    """Every estimator of these kinds; a pair's filter comes before its relative attitude."""
    for kind in set(kinds) - set(KINDS):
        raise InputError(f"no estimator {kind!r}; {suggest(kind, KINDS)}")
    if not formation.pairs:
        yield from (Skipped(k, "", "the formation has no pairs") for k in _PAIR_KINDS if k in kinds)
    filters = _filters(formation, streams, every_step) if "ekf" in kinds else {}
    for pair in formation.pairs:
        if "ekf" in kinds:
            yield filters.get(pair.name) or Skipped(
                "ekf", pair.name, _ekf_lack(formation, pair, streams)
            )
        if "attitude" in kinds:
            yield _attitude(formation, pair, streams, live)
    if "request" in kinds:
        yield from (_request(formation, name, streams, every_step) for name in formation.vehicles)


def plan_namers(formation: Formation, streams: Collection[Stream]) -> dict[str, BlobNamer]:
    """A namer for each vehicle whose blobs are to be named."""
    namers = {}
    for name, vehicle in formation.vehicles.items():
        if (name, BlobFrame) not in streams:
            continue
        if (name, SightingFrame) in streams and not vehicle.can_name_blobs:
            continue  # the sightings that were named in flight are all there is to go by
        if not vehicle.blob_cameras:
            _log.warning("%s has blobs, but no cameras in the formation to name them by", name)
            continue
        from relnav.sensors.naming import BlobNamer

        namers[name] = BlobNamer(formation, name)
    return namers


def _attitude(
    formation: Formation, pair: Pair, streams: Collection[Stream], live: bool
) -> Estimator | Skipped:
    both = [pair.leader, pair.follower]
    if lack := _missing(SightingFrame, both, streams) if pair.attitude.enabled else _DISABLED:
        return Skipped("attitude", pair.name, lack)
    from relnav.estimators.attitude import AttitudeEstimator

    awaits = live and formation.runs_filter(pair)
    return AttitudeEstimator(formation, pair, await_clock_offset=awaits)


def _filters(
    formation: Formation, streams: Collection[Stream], every_step: bool
) -> dict[str, Estimator]:
    """By pair; those of one group share a filter."""
    filters: dict[str, Estimator] = {}
    for group in formation.filter_groups():
        if pairs := [pair for pair in group if not _ekf_lack(formation, pair, streams)]:
            from relnav.estimators.ekf import JointEkf

            joint = JointEkf(formation, pairs, every_step=every_step)
            filters |= {estimator.name: estimator for estimator in joint.estimators.values()}
    return filters


def _request(
    formation: Formation, vehicle: str, streams: Collection[Stream], every_step: bool
) -> Estimator | Skipped:
    if lack := _request_lack(formation, vehicle, streams):
        return Skipped("request", vehicle, lack)
    from relnav.estimators.request import RequestEstimator

    return RequestEstimator(formation, vehicle, every_step=every_step)


def _ekf_lack(formation: Formation, pair: Pair, streams: Collection[Stream]) -> str:
    both = [pair.leader, pair.follower]
    if not pair.ekf.enabled:
        return _DISABLED
    moving = [name for name in both if formation.vehicle(name).stationary is None]
    if missing := _missing(ImuSample, moving, streams):
        return missing
    groups = [group for group in formation.filter_groups() if any(p is pair for p in group)]
    observers = both + [each.follower for group in groups for each in group]
    if not any((name, SightingFrame) in streams for name in observers):
        return _missing(SightingFrame, both, streams)
    if not formation.runs_filter(pair):
        return "the formation gives it neither beacons nor a guess to start from"
    return ""


def _request_lack(formation: Formation, vehicle: str, streams: Collection[Stream]) -> str:
    settings = formation.vehicle(vehicle).request
    if not settings.enabled:
        return _DISABLED
    if formation.vehicle(vehicle).stationary is not None:
        return "it is stationary, so the formation already gives its attitude"
    if not formation.known_points():
        return "the formation has no landmarks"
    for kind in (SightingFrame, ImuSample):
        if missing := _missing(kind, [vehicle], streams):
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
