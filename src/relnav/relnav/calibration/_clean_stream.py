"""A stream made ready to be read at any instant, and two of them brought to the same instants."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from relnav.calibration._pairs import MIN_PAIRS, Pairs, rotation_vectors, turned
from relnav.calibration._streams import PoseStream
from relnav.errors import NoSolutionError
from relnav.geometry import Array
from relnav.records import NANOSECONDS

MOST_PAIRS = 100_000

_LONGEST_PAUSE = 3600.0  # s; what lies beyond is a wrong stamp or another recording
_BRIDGED_GAP = 0.12  # s; interpolate across this, or across 2.5 periods of a slow stream
_RATE_REACH = 0.08  # s either side, over which angular velocity is averaged
_SMALLEST_SPIKE = np.radians(5.0)


class CleanStream:
    """A stream without its spikes and stray stamps; times are seconds from `start`."""

    def __init__(self, stream: PoseStream, name: str) -> None:
        if len(stream) < MIN_PAIRS:
            raise NoSolutionError(
                f"{name} has {len(stream)} usable poses; at least {MIN_PAIRS} are needed"
            )
        kept = _longest_run(stream.stamps)
        rotations = Rotation.from_quat(stream.quaternions[kept]).as_matrix()
        smooth = ~_spikes(rotations)
        kept, rotations = kept[smooth], rotations[smooth]
        if len(kept) < MIN_PAIRS:
            raise NoSolutionError(f"{name}'s poses are hours apart; check the unit of its stamps")

        self.dropped = len(stream) - len(kept)
        self.start = int(stream.stamps[kept[0]])
        self.times = (stream.stamps[kept] - self.start) / NANOSECONDS
        self.period = float(np.percentile(np.diff(self.times), 75))
        self._quaternions = _on_one_side(stream.quaternions[kept])
        self._rates = self._body_rates(rotations)
        self._positions = None if stream.positions is None else stream.positions[kept]

    @property
    def duration(self) -> float:
        """s"""
        return float(self.times[-1])

    def covers(self, times: Array) -> NDArray[np.bool_]:
        """Which times lie on a sample, or between two that are close together."""
        before, share = self._locate(times)
        gaps = self.times[before + 1] - self.times[before]
        bridged = (gaps <= max(_BRIDGED_GAP, 2.5 * self.period)) & (share >= 0.0) & (share <= 1.0)
        return bridged | (share == 0.0) | (share == 1.0)

    def quaternions(self, times: Array) -> Array:
        """Unit quaternions (n, 4)."""
        blend = self._blend(self._quaternions, times)
        return blend / np.linalg.norm(blend, axis=1, keepdims=True)

    def read(self, times: Array) -> tuple[Array, Array | None, Array]:
        """Rotations (n, 3, 3), positions (n, 3) and angular velocities in the moving frame."""
        rotations = Rotation.from_quat(self.quaternions(times)).as_matrix()
        positions = None if self._positions is None else self._blend(self._positions, times)
        return rotations, positions, self._blend(self._rates, times)

    def _locate(self, times: Array) -> tuple[NDArray[np.intp], Array]:
        before = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self.times) - 2)
        return before, (times - self.times[before]) / (self.times[before + 1] - self.times[before])

    def _blend(self, values: Array, times: Array) -> Array:
        before, share = self._locate(times)
        return values[before] + share[:, None] * (values[before + 1] - values[before])

    def _body_rates(self, rotations: Array) -> Array:
        reach, index = max(1, round(_RATE_REACH / self.period)), np.arange(len(rotations))
        first, last = np.maximum(index - reach, 0), np.minimum(index + reach, index[-1])
        turns, _ = rotation_vectors(rotations[first].swapaxes(1, 2) @ rotations[last])
        return turns / (self.times[last] - self.times[first])[:, None]


@dataclass(frozen=True)
class TrackPair:
    """The tracks of R and Q. A `shift` pairs R's time t with Q's time t + shift."""

    r: CleanStream
    q: CleanStream

    @property
    def offset_at_no_shift(self) -> float:
        """s; the time offset between the clocks is this plus the shift."""
        return (self.q.start - self.r.start) / NANOSECONDS

    def overlap(self, shift: float) -> float:
        """s; how long both streams run."""
        return min(self.r.duration, self.q.duration - shift) - max(0.0, -shift)

    def pairs(self, shift: float, most: int = MOST_PAIRS) -> Pairs:
        """At most so many pairs, at the slower stream's samples."""
        times = self.r.times if self.r.period >= self.q.period else self.q.times - shift
        times = times[self.r.covers(times) & self.q.covers(times + shift)]
        if len(times) < MIN_PAIRS:
            raise NoSolutionError(
                f"the streams share {len(times)} instants at a time offset of "
                f"{self.offset_at_no_shift + shift:.3f} s; record both through the same motion"
            )
        times = times[:: -(-len(times) // most)]
        R, p_R, rates_R = self.r.read(times)
        Q, p_Q, rates_Q = self.q.read(times + shift)
        return Pairs(R, Q, p_R, p_Q, (turned(R, rates_R), turned(Q, rates_Q)))


def _longest_run(stamps: NDArray[np.int64]) -> NDArray[np.intp]:
    breaks = np.flatnonzero(np.diff(stamps / NANOSECONDS) > _LONGEST_PAUSE) + 1
    return max(np.split(np.arange(len(stamps)), breaks), key=len)


def _spikes(rotations: Array) -> NDArray[np.bool_]:
    """Samples far from the median of their neighbours; interpolation would smear them."""
    entries = rotations.reshape(-1, 9)
    usual = median_filter(entries, size=(9, 1), mode="mirror")
    distances = np.linalg.norm(entries - usual, axis=1) / np.sqrt(2.0)
    steps = np.linalg.norm(np.diff(usual, axis=0), axis=1) / np.sqrt(2.0)
    scale = max(np.median(distances), np.percentile(steps, 90))
    return distances > max(_SMALLEST_SPIKE, 5.0 * scale)


def _on_one_side(quaternions: Array) -> Array:
    """The same rotations with no change of sign from one to the next, so that they blend."""
    flips = np.where(np.einsum("ni,ni->n", quaternions[1:], quaternions[:-1]) < 0.0, -1.0, 1.0)
    return quaternions * np.cumprod(np.append(1.0, flips))[:, None]
