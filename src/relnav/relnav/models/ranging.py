"""The distance between two vehicles' ranging antennas.

With the other vehicle at (R, p) in the observer's b, its antenna at l, and the observer's at o:

    q = R l + p - o
    range = |q| + beta_o + beta_l + noise

Each antenna has a constant bias beta. A signal that comes by a reflection makes a range longer, and
nothing makes it shorter.
"""

import numpy as np

from relnav.estimation.state import Block, State
from relnav.estimation.update import Measurement
from relnav.formation import Formation
from relnav.geometry import Array, cross
from relnav.models.peer import Excuse, PeerModel
from relnav.models.pose import RelativePose
from relnav.models.range_noise import RangeNoise
from relnav.models.rig import Rig, antenna_block
from relnav.peer_records import RangeSample

_LEAST_DISTANCE = 1e-6  # m; keeps the direction finite
# A reflection often adds only a few sigma, and a wall can be in the way for any length of time.
_LONG_PATH = Excuse("a long path", gate_probability=0.98)
_ORIGIN = np.zeros(3)


class RangeModel(PeerModel[RangeSample]):
    def __init__(self, formation: Formation, vehicle: str, memory: int) -> None:
        super().__init__(formation, vehicle, memory)
        self._noise = RangeNoise(formation.vehicle(vehicle).range_sigma, memory)

    def measure(self, state: State, sample: RangeSample, pose: RelativePose) -> Measurement:
        ours, theirs = (self._place(*end) for end in _ends(sample))
        arm = pose.R @ theirs
        q = arm + pose.p - ours
        distance = max(float(np.sqrt(q @ q)), _LEAST_DISTANCE)
        by_pose = np.append(q, cross(arm, q)) / distance
        beta = state.layout.indices(_biases(sample))
        H = state.jacobian((by_pose @ pose.J)[None], pose.columns)
        H[0, beta] = 1.0
        residual = sample.distance - distance - state.mean[beta].sum()
        noise = self._noise.variance(sample) + by_pose @ pose.blur @ by_pose
        return Measurement(np.array([[residual]]), H, np.array([[noise]]))

    def fault(self, sample: RangeSample) -> str:
        vehicles = self.formation.vehicles
        is_known = all(not name or name in vehicles[v].antennas for v, name in _ends(sample))
        return "" if is_known else "unknown antenna"

    def note(self, sample: RangeSample) -> None:
        self._noise.add(sample)

    def with_blocks(self, state: State, sample: RangeSample, observer: Rig, owner: Rig) -> State:
        ours, theirs = _biases(sample)
        return owner.with_antenna(observer.with_antenna(state, ours), theirs)

    def excuse(self, residuals: Array) -> Excuse | None:
        return _LONG_PATH if residuals.item() > 0.0 else None

    def _place(self, vehicle: str, antenna: str) -> Array:
        return self.formation.vehicles[vehicle].antennas[antenna] if antenna else _ORIGIN


def _ends(sample: RangeSample) -> tuple[tuple[str, str], ...]:
    """The vehicle and the antenna at the observer's end, and then at the other."""
    return (sample.vehicle, sample.antenna), (sample.owner, sample.target.partition("/")[2])


def _biases(sample: RangeSample) -> tuple[Block, ...]:
    return tuple([antenna_block(*end) for end in _ends(sample)])
