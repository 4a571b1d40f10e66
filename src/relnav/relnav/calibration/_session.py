"""Records two of a vehicle's sensors as they run, for one of the three pairings."""

from collections import deque
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from relnav.calibration._motion import MotionError, Turning
from relnav.calibration._result import Calibration
from relnav.calibration._solve import calibrate
from relnav.calibration._streams import PoseStream
from relnav.errors import InputError, NoSolutionError, suggest
from relnav.formation import Calibrations, Formation, MountFit, Pairing
from relnav.geometry import Array, rotation_error, rotation_to_quaternion
from relnav.geometry.frames import imu_attitude_in_ned
from relnav.records import NANOSECONDS

Sensor: TypeAlias = Literal["imu", "vicon", "zed"]

PAIRINGS: dict[Pairing, tuple[Sensor, Sensor]] = {
    "imu_vicon": ("imu", "vicon"),
    "vicon_zed": ("zed", "vicon"),
    "imu_zed": ("zed", "imu"),
}
"""The sensors that give R and Q."""

_CAPACITY = 120_000  # samples of each sensor: ten minutes at 200 Hz
_COVERAGE_SAMPLES = 2000
_LONGEST_DELAY = 2.0  # s by which one sensor's data may trail the other's
_NORTHS_AGREE = np.radians(2.0)


class _Newest:
    """A sensor's newest samples, in bounded memory."""

    def __init__(self) -> None:
        self._stamps, self._poses = np.zeros(_CAPACITY, np.int64), np.zeros((_CAPACITY, 7))
        self._added = 0
        self.last_stamp: int | None = None

    def __len__(self) -> int:
        return min(self._added, _CAPACITY)

    def add(self, stamp: int, rotation: Array, position: Array | None) -> None:
        row = self._added % _CAPACITY
        self._stamps[row] = self.last_stamp = stamp
        self._poses[row, :4] = rotation_to_quaternion(rotation)
        self._poses[row, 4:] = 0.0 if position is None else position
        self._added += 1

    def stream(self, every: int = 1) -> PoseStream:
        rows = slice(0, len(self), every)
        return PoseStream(self._stamps[rows], self._poses[rows, :4], self._poses[rows, 4:])


class MountSession:
    """Takes samples in their order of arrival. Add none while `solve` runs on another thread."""

    def __init__(self, formation: Formation, vehicle: str, pairing: Pairing) -> None:
        if pairing not in PAIRINGS:
            raise InputError(f"no pairing {pairing!r}; {suggest(pairing, PAIRINGS)}")
        self._formation, self._name, self._pairing = formation, vehicle, pairing
        self._vehicle = formation.vehicle(vehicle)
        self.sensors = PAIRINGS[pairing]
        for sensor in self.sensors:
            if getattr(self._vehicle, sensor) is None:
                raise InputError(f"{pairing} needs `{sensor}:` under {vehicle} in the formation")
        self._R_bq: Array = getattr(self._vehicle, self.sensors[1]).mount.rotation
        self._samples = {sensor: _Newest() for sensor in self.sensors}
        self._leads: deque[int] = deque(maxlen=_COVERAGE_SAMPLES)

    def add(
        self, sensor: Sensor, stamp: int, rotation: Array, position: Array | None = None
    ) -> None:
        """One output as the sensor gives it: the IMU's attitude, m in v, or z in w."""
        if sensor == "imu":
            rotation = imu_attitude_in_ned(rotation, self._vehicle.imu.attitude_frame)
        self._samples[sensor].add(stamp, rotation, position)
        of_r, of_q = (samples.last_stamp for samples in self._samples.values())
        if of_r is not None and of_q is not None and sensor == self.sensors[1]:
            self._leads.append(of_q - of_r)

    def counts(self) -> dict[str, int]:
        """The samples held of each sensor."""
        return {sensor: len(samples) for sensor, samples in self._samples.items()}

    def coverage(self) -> dict[str, float]:
        """From 0 to 1, how well the vehicle has been turned in roll, pitch and yaw."""
        samples = self._samples[self.sensors[1]]
        stream = samples.stream(every=1 + len(samples) // _COVERAGE_SAMPLES)
        quaternions = stream.quaternions if len(stream) else [[0.0, 0.0, 0.0, 1.0]]
        mean = Rotation.from_quat(quaternions).as_matrix().mean(axis=0)
        return Turning(mean @ self._R_bq.T).coverage()

    def solve(self) -> Calibration:
        """The result so far, or a NoSolutionError that says what is missing."""
        for sensor, samples in self._samples.items():
            if not samples:
                raise NoSolutionError(f"no attitude has come from {sensor}; is its driver running?")
        r, q = (samples.stream() for samples in self._samples.values())
        # Samples that arrive together were taken about together, whatever their clocks say.
        lead = float(np.median(self._leads or [0])) / NANOSECONDS
        try:
            result = calibrate(r, q, lead, _LONGEST_DELAY)
        except MotionError as problem:
            raise problem.in_body_frame(self._R_bq) from None
        except NoSolutionError as problem:
            raise NoSolutionError(self._with_sensors(str(problem))) from None
        warnings = (*map(self._with_sensors, result.warnings), *self._other_norths(result))
        return replace(result, coverage=self.coverage(), warnings=warnings)

    def stored(self, result: Calibration, known: Calibrations) -> Calibrations:
        """The known results with this one as the newest."""
        fit = MountFit(
            world=result.X,
            mount=result.Y,
            has_positions=result.has_positions,
            time_offset=result.time_offset,
            sigma_deg=result.sigma_deg,
            residual_median_deg=result.residual_median_deg,
        )
        return known.with_mount(self._name, self._pairing, fit)

    def _with_sensors(self, message: str) -> str:
        """Advice that names an option is for files; here the drivers' own poses are read."""
        if "--" not in message:
            return message
        r, q = self.sensors
        return f"{message} (R is {r} and Q is {q}; the options are for a bag, so mend the source)"

    def _other_norths(self, result: Calibration) -> list[str]:
        warnings = []
        for name, results in self._formation.calibrations.vehicles.items():
            theirs = results.mounts.get("imu_vicon")
            if self._pairing == "imu_vicon" and name != self._name and theirs:
                apart = np.linalg.norm(rotation_error(result.X.rotation, theirs.fit.world.rotation))
                if apart > _NORTHS_AGREE:
                    warnings.append(
                        f"this north is {np.degrees(apart):.1f}° from {name}'s, and applying it "
                        "moves n for the whole fleet; check both compasses"
                    )
        return warnings
