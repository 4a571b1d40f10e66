"""The faults that one stream shows alone, and its records without them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, groupby

import numpy as np

from relnav._stacks import length
from relnav.diagnosis import _tuning
from relnav.diagnosis._result import RigMistake
from relnav.diagnosis._sensor_mends import stepped_clock
from relnav.diagnosis._tables import seconds
from relnav.geometry.frames import GRAVITY
from relnav.logs import Log
from relnav.records import NANOSECONDS, ImuSample, PoseSample, Record
from relnav.sensors.pose_leaps import impossible_poses
from relnav.sensors.stream_check import Fault, StreamFault, sound_records, stream_faults

_BUS = "Check its cable, its supply and its driver's log."
_REMEDIES = {
    Fault.CLIPPED: "Choose a wider range for the sensor, or damp its mount.",
    Fault.BUNCHED: (
        "Have its driver stamp each sample with the sensor's own time, or read the sensor more "
        "often. relnav respaces such stamps, but cannot know their true delay."
    ),
    Fault.GRAVITY: (
        "Log the raw specific force, with gravity in it. For a vehicle in free fall, set "
        "`imu.feels_gravity: false`."
    ),
}


@dataclass
class Inspection:
    """Goes through the streams of a log whose first stamp is `first`, and gathers what it finds."""

    first: int
    findings: list[RigMistake] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note_clock_steps(self, log: Log) -> None:
        """Those that the log's reader has undone; the largest stands for each vehicle's."""
        steps = sorted(log.clock_steps, key=lambda step: (step.stream[0], -abs(step.size)))
        for name, own in groupby(steps, lambda step: step.stream[0]):
            step = min(own, key=lambda each: each.stream[1] is not ImuSample)
            when, size = (step.stamp - self.first) / NANOSECONDS, step.size / NANOSECONDS
            self.findings.append(stepped_clock(name, when, size))

    def sound_samples(
        self, samples: list[ImuSample], everything: Iterable[Record], feels_gravity: bool
    ) -> list[ImuSample]:
        """Of some of an IMU's samples, the sure ones. Faults are looked for in `everything`."""
        weightless = () if feels_gravity else (samples[0].vehicle,)
        # The check would throw out readings in other units, which are for the search to find.
        rate, force = _rough_units(samples, feels_gravity)
        faults = stream_faults(_scaled(everything, rate, force), weightless)
        if not faults:
            return samples
        period = (samples[-1].stamp - samples[0].stamp) / len(samples) / NANOSECONDS
        self._report(faults, period)
        checked = sound_records(_scaled(samples, rate, force), weightless)
        return [sample for sample in _scaled(checked, 1 / rate, 1 / force) if sample.doubt is None]

    def possible_poses(self, poses: Sequence[PoseSample]) -> list[PoseSample]:
        """Those of a vehicle that are not its tracker's flips or jumps."""
        times, none = seconds(poses, self.first), np.full((3, 3), np.nan)
        p = np.array([pose.position for pose in poses])
        R = np.array([none if pose.rotation is None else pose.rotation for pose in poses])
        speed = np.percentile(length(np.diff(p, axis=0)) / np.diff(times), 75)
        marks = impossible_poses(times, p / max(speed / _tuning.FASTEST, 1.0), R)
        if episodes := int(np.count_nonzero(np.diff(marks, prepend=False) & marks)):
            name = poses[0].vehicle
            message = (
                f"{name}'s poses flip or jump {'once' if episodes == 1 else f'{episodes} times'}, "
                f"first {times[marks][0]:.1f} s into the log: {marks.sum()} of {len(marks)} are "
                "impossible."
            )
            remedy = (
                "Make its pattern of markers less symmetric, and unlike any other object's. "
                "Replay leaves such poses out of the truth."
            )
            lasts = marks.mean() * (times[-1] - times[0]) > _tuning.LASTING_FAULT
            if episodes >= _tuning.REPEATED_FAULT or lasts:
                self.findings.append(RigMistake("poses", name, message, remedy))
            else:
                self.notes.append(message)
        return list(compress(poses, ~marks))

    def _report(self, faults: list[StreamFault], period: float) -> None:
        """One finding for an IMU's values and one for its stamps, as a fault has side effects."""
        for is_of_stamps in (False, True):
            if not (own := [fault for fault in faults if fault.is_of_stamps == is_of_stamps]):
                continue
            name = own[0].stream[0]
            message = f"{name}'s IMU gave faulty samples: {'; '.join(map(self._described, own))}."
            if sum(fault.count for fault in own) * period < _tuning.LASTING_FAULT:
                self.notes.append(f"{message} That is brief enough to be an accident.")
            else:
                code = "stamps" if is_of_stamps else "imu-fault"
                self.findings.append(
                    RigMistake(code, name, message, _REMEDIES.get(own[0].fault, _BUS))
                )

    def _described(self, fault: StreamFault) -> str:
        first, last = ((stamp - self.first) / NANOSECONDS for stamp in (fault.first, fault.last))
        when = f"at {first:.1f}" if last - first < 0.1 else f"from {first:.1f} to {last:.1f}"
        return f"{fault.reason} in {fault.count:,} of them, {when} s into the log"


def _rough_units(samples: list[ImuSample], feels_gravity: bool) -> tuple[float, float]:
    """Factors that give rates and forces a possible size; powers of two, which round nothing."""
    fast = np.percentile(length(np.array([sample.rate for sample in samples])), 90)
    rate = 2.0 ** -np.ceil(np.log2(max(fast / _tuning.FASTEST_TURN, 1.0)))
    forces = np.array([s.force for s in samples if s.force is not None]).reshape(-1, 3)
    if not (feels_gravity and forces.any()):
        return rate, 1.0
    low, usual = np.percentile(length(forces), [10, 50])
    # In any unit gravity keeps its size, or under vibration its direction; motion keeps neither.
    steadiness = max(low, float(length(forces.mean(axis=0)))) / usual
    return rate, 2.0 ** np.round(
        np.log2(GRAVITY / usual)
    ) if _tuning.STEADY < steadiness < np.inf else 1.0


def _scaled(records: Iterable[Record], rate: float, force: float) -> Iterator[ImuSample]:
    for sample in records:
        assert isinstance(sample, ImuSample)
        if rate != 1 or force != 1:
            scaled = None if sample.force is None else force * sample.force
            sample = replace(sample, rate=rate * sample.rate, force=scaled)
        yield sample
