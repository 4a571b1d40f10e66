"""A filter under way, with the evidence on whether it still follows the vehicles."""

import math
from typing import NamedTuple

from relnav.estimation.suspicion import Misfit
from relnav.estimators.ekf import _tuning as tuning
from relnav.estimators.ekf._filter import Filter, Frame
from relnav.estimators.ekf._output import EkfEstimate
from relnav.formation.ekf_settings import EkfSettings
from relnav.models.member import Belief

DISAGREE = "the sightings disagree with the estimate"


class Run(NamedTuple):
    belief: Belief
    last_seen: int
    """When it last accepted a sighting."""
    misfit: Misfit = Misfit()
    accepted: tuple[str, ...] = ()
    rejected: tuple[str, ...] = ()
    """The targets of the frame just taken."""
    nis: float = 0.0


def advance(kalman: Filter, run: Run, stamp: int, frame: Frame | None) -> Run:
    """Predict to `stamp` and take the frame. Raises ImuSilentError."""
    belief = kalman.predict(run.belief, stamp)
    if frame is None:
        return Run(belief, run.last_seen, run.misfit)
    state, accepted, rejected, nis, _ = kalman.correct(belief, frame)
    targets = [target for seen in frame for target in seen.targets]
    camera, per_dof = (frame[0].observer, frame[0].origin), nis / max(2 * len(accepted), 1)
    return Run(
        Belief(belief.stamp, state, belief.root, belief.dynamics),
        stamp if accepted else run.last_seen,
        run.misfit.after(stamp, camera, per_dof, len(accepted), len(rejected)),
        tuple([targets[ray] for ray in accepted]),
        tuple([targets[ray] for ray in rejected]),
        nis,
    )


def is_lost(kalman: Filter, run: Run) -> bool:
    """Whether the state is past saving: locked out by its own gate, or beyond linearising."""
    state, other = run.belief.state, kalman.roles(run.belief.root.name)[1]
    return not (
        run.misfit.bad_frames < tuning.BAD_FRAMES_TO_FAIL
        and state.variances(other.attitude).item(0) < tuning.LOST_VARIANCE
        and abs(state[kalman.follower.clock].item()) < kalman.settings.max_age
        and all(
            abs(state[block].item()) < tuning.LOST_LATENCY
            for block in state.layout.ending_in(" latency")
        )
    )


def objection(run: Run, estimate: EkfEstimate, settings: EkfSettings) -> str:
    """Why the run's estimate is not to be trusted just now; empty if it is."""
    if run.misfit.is_suspect:
        return DISAGREE
    variances = estimate.covariance.diagonal().tolist()
    if not all(0.0 < v < math.radians(settings.max_sigma_deg) ** 2 for v in variances[3:]):
        return "the attitude is less certain than max_sigma_deg"
    limit = settings.max_position_sigma or _position_limit(estimate)
    if not all(0.0 < variance < limit**2 for variance in variances[:3]):
        return "the position is less certain than max_position_sigma"
    return ""


def _position_limit(estimate: EkfEstimate) -> float:
    assert estimate.position is not None
    distance = math.hypot(*estimate.position.tolist())
    return min(max(tuning.SHARE_OF_RANGE * distance, tuning.NEAR_LIMIT), tuning.FAR_LIMIT)
