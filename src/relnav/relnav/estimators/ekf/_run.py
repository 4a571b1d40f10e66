"""A filter under way, with the evidence on whether it still follows the vehicles."""

import math
from typing import NamedTuple

from relnav.estimators.ekf._filter import Filter, View
from relnav.estimators.ekf._state import ATTITUDE, CLOCK, POSITION, Belief
from relnav.formation.ekf_settings import EkfSettings

# Each rejected ray adds one to the doubt and each accepted ray takes this much away, so that doubt
# mounts only while more than two rays in five are rejected.
_REASSURANCE = 0.7
_SUSPECT = 3.0
_LOCKED_OUT = 15.0
_LOST_VARIANCE = 1.0  # rad^2
# Unless the formation sets one, the limit on the position's sigma grows with the range.
_SHARE_OF_RANGE = 0.05
_NEAR_LIMIT, _FAR_LIMIT = 1.0, 5.0  # m


class Run(NamedTuple):
    belief: Belief
    last_seen: int
    """When it last accepted a sighting."""
    doubt: float = 0.0
    rejected: int = 0
    """A bit mask over the rays of the view just taken."""
    nis: float = 0.0
    accepted: int = 0


def advance(kalman: Filter, run: Run, stamp: int, view: View | None) -> Run:
    """Predict to `stamp` and take the view. Raises ImuSilentError."""
    belief = kalman.predict(run.belief, stamp)
    if view is None:
        return Run(belief, run.last_seen, run.doubt)
    belief, rejected, nis = kalman.correct(belief, view)
    accepted = len(view.labels) - rejected.bit_count()
    # However many rays one bad frame has, it alone does not end the run.
    change = min(rejected.bit_count() - _REASSURANCE * accepted, 0.3 * _LOCKED_OUT)
    doubt = max(0.0, run.doubt + change)
    return Run(belief, stamp if accepted else run.last_seen, doubt, rejected, nis, accepted)


def is_lost(run: Run, settings: EkfSettings) -> bool:
    """Whether the state is past saving: locked out by its own gate, or beyond linearising."""
    belief = run.belief
    sane = belief.covariance.item(ATTITUDE, ATTITUDE) < _LOST_VARIANCE
    return not (sane and run.doubt < _LOCKED_OUT and abs(belief.mean[CLOCK]) < settings.max_age)


def objection(run: Run, settings: EkfSettings) -> str:
    """Why the run's estimate is not to be trusted just now; empty if it is."""
    if run.doubt >= _SUSPECT:
        return "the sightings disagree with the estimate"
    variances = run.belief.covariance.diagonal().tolist()
    if not max(variances[ATTITUDE : ATTITUDE + 3]) < math.radians(settings.max_sigma_deg) ** 2:
        return "the attitude is less certain than max_sigma_deg"
    limit = settings.max_position_sigma or _position_limit(run.belief)
    if not max(variances[POSITION : POSITION + 3]) < limit**2:
        return "the position is less certain than max_position_sigma"
    return ""


def _position_limit(belief: Belief) -> float:
    distance = math.hypot(*belief.mean[POSITION : POSITION + 3].tolist())
    return min(max(_SHARE_OF_RANGE * distance, _NEAR_LIMIT), _FAR_LIMIT)
