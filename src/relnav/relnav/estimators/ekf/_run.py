"""A filter under way, with the evidence on whether it still follows the vehicles."""

import math
from typing import NamedTuple

from relnav.estimation.suspicion import Misfit
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Filter, Frame, Observation
from relnav.estimators.ekf._output import EkfEstimate
from relnav.formation.ekf_settings import EkfSettings
from relnav.models.camera import Origin
from relnav.models.member import Belief, Member
from relnav.peer_records import PEER_KINDS, PeerSample
from relnav.records import Event

DISAGREE = "the sightings disagree with the estimate"

_OUTSIDE = "rejected: outside the gate"


class Link(NamedTuple):
    """One sensor's measurements of one other vehicle, which are judged together."""

    observer: str
    owner: str
    sensor: Origin | str
    """A camera's origin, or the name of another kind of reading."""


class Run(NamedTuple):
    belief: Belief
    last_seen: int
    """When it last accepted a sighting."""
    misfit: Misfit = Misfit()
    # The rest tells of the observation just taken.
    accepted: tuple[str, ...] = ()
    rejected: tuple[str, ...] = ()
    """The targets of its rays, or else the name of its kind."""
    nis: float = 0.0
    dof: int = 0
    events: tuple[Event, ...] = ()


def advance(kalman: Filter, run: Run, stamp: int, observation: Observation | None) -> Run:
    """Predict to `stamp` and take the observation. Raises ImuSilentError."""
    run = Run(kalman.predict(run.belief, stamp), run.last_seen, run.misfit)
    return run if observation is None else observe(kalman, run, stamp, observation)


def observe(kalman: Filter, run: Run, stamp: int, observation: Observation) -> Run:
    """Take an observation whose time is near the belief's."""
    if isinstance(observation, PeerSample):
        return _read(kalman, run, stamp, observation)
    return _sighted(kalman, run, stamp, observation)


def _sighted(kalman: Filter, run: Run, stamp: int, frame: Frame) -> Run:
    state, accepted, rejected, nis, _ = kalman.correct(run.belief, frame)
    targets = [target for seen in frame for target in seen.targets]
    good, bad = (tuple([targets[ray] for ray in rays]) for rays in (accepted, rejected))
    misfit, per_dof = run.misfit, nis / max(2 * len(good), 1)
    for seen in frame:
        misses = sum(target in bad for target in seen.targets) if bad else 0
        link = Link(seen.observer, seen.owner, seen.origin)
        misfit = misfit.after(stamp, link, per_dof, len(seen.targets) - misses, misses)
    events = [Event(frame[0].stamp, _OUTSIDE, f"{frame[0].observer} sees {name}") for name in bad]
    belief, last_seen = run.belief._replace(state=state), stamp if good else run.last_seen
    return Run(belief, last_seen, misfit, good, bad, nis, 2 * len(good), tuple(events))


def _read(kalman: Filter, run: Run, stamp: int, sample: PeerSample) -> Run:
    (state, accepted, rejected, nis, _), dof, excuse = kalman.correct_peer(run.belief, sample)
    misfit, name = run.misfit, PEER_KINDS[type(sample)].name
    if accepted or not excuse:
        link = Link(sample.vehicle, sample.owner, name)
        misfit = misfit.after(stamp, link, nis / dof, len(accepted), len(rejected))
    belief = run.belief._replace(state=state)
    if accepted:
        return Run(belief, run.last_seen, misfit, (name,), (), nis, dof)
    reason = f"rejected: {excuse}" if excuse else _OUTSIDE
    event = Event(sample.stamp, reason, f"{sample.vehicle} {name} {sample.target}")
    return Run(belief, run.last_seen, misfit, rejected=(name,), events=(event,))


def is_astray(kalman: Filter, belief: Belief, member: Member) -> bool:
    """Whether a member's part of the state is beyond linearising."""
    state = belief.state
    latencies = [b for b in state.layout.ending_in(" latency") if b.owner == member.name]
    return not (
        state.variances(member.attitude).item(0) < tuning.LOST_VARIANCE
        and abs(state[member.clock].item()) < kalman.settings.max_age
        and all(abs(state[block].item()) < tuning.LOST_LATENCY for block in latencies)
    )


def is_lost(kalman: Filter, run: Run) -> bool:
    """Whether a pair's state is past saving: locked out by its own gate, or astray."""
    return run.misfit.bad_frames >= tuning.BAD_FRAMES_TO_FAIL or any(
        is_astray(kalman, run.belief, member) for member in kalman.members
    )


def objection(run: Run, estimate: EkfEstimate, settings: EkfSettings) -> str:
    """Why a pair's estimate is not to be trusted just now; empty if it is."""
    return DISAGREE if run.misfit.is_suspect else imprecision(estimate, settings)


def imprecision(estimate: EkfEstimate, settings: EkfSettings) -> str:
    """Why an estimate is too uncertain to be given; empty if it is not."""
    variances = estimate.covariance.diagonal().tolist()
    if not all(0.0 < v < math.radians(settings.max_sigma_deg) ** 2 for v in variances[3:]):
        return "the attitude is less certain than max_sigma_deg"
    limit = settings.max_position_sigma or _position_limit(estimate)
    if not all(0.0 < variance < limit**2 for variance in variances[:3]):
        return "the position is less certain than max_position_sigma"
    return ""


def with_innovation(estimate: EkfEstimate, run: Run) -> EkfEstimate:
    """With the NIS of the observation that the run has just taken."""
    estimate.details["nis"], estimate.details["nis_dof"] = run.nis, float(run.dof)
    return estimate


def _position_limit(estimate: EkfEstimate) -> float:
    assert estimate.position is not None
    distance = math.hypot(*estimate.position.tolist())
    return min(max(tuning.SHARE_OF_RANGE * distance, tuning.NEAR_LIMIT), tuning.FAR_LIMIT)
