"""Runs a ZED through the SDK: frames, IMU, tracking loss and reconnection."""

import time
from collections import Counter
from collections.abc import Callable
from threading import Event, Thread

import numpy as np

from relnav.devices._errors import DeviceError
from relnav.devices.zed._outputs import ZedImage, ZedOutput, ZedPose
from relnav.devices.zed._sdk import ImuReading, SdkCamera, import_sdk
from relnav.devices.zed._spots import find_spots
from relnav.errors import InputError
from relnav.formation.devices import Zed
from relnav.records import NANOSECONDS, BlobFrame, ImuSample, to_stamp

_IMU_POLL = 1 / 800  # s; twice the IMU's rate, since the SDK keeps only the newest sample
_IDLE = 0.1  # s
_IMU_SILENCE = to_stamp(1.0)
_SUSPECT = "the SDK calls the image corrupted: it is very dark, or the cable is faulty"


class ZedDriver:
    """Call `step` in a loop. Outputs go to `emit`, IMU samples possibly from another thread.

    A camera that has failed for `patience` seconds is closed and opened again. One that
    `gives_images` emits those in place of the spots in them.
    """

    def __init__(
        self,
        vehicle: str,
        settings: Zed,
        emit: Callable[[ZedOutput], None],
        patience: float = 5.0,
        *,
        gives_images: bool = False,
    ) -> None:
        if settings.svo is not None and not settings.svo.is_file():
            raise InputError(f"{settings.svo}: no such recording")
        self.reason = "opening the camera"
        """Why frames, poses or IMU samples are missing or in doubt; empty while none is."""
        self.counts: Counter[str] = Counter()
        self.is_open = False
        self.finished = False
        """Whether a recording has reached its end."""
        self._sl = import_sdk()
        self._vehicle = vehicle
        self._settings = settings
        self._emit = emit
        self._patience, self._gives_images = patience, gives_images
        self._camera: SdkCamera | None = None
        self._imu_thread: Thread | None = None
        self._closing = Event()
        self._world, self._world_used = 0, False
        self._frame_stamp = self._imu_stamp = self._first_stamp = 0
        self._open_at = self._last_frame = 0.0

    def step(self) -> None:
        """Handle one frame, or make one attempt to open the camera."""
        if self._camera is not None:
            self._take_frame(self._camera)
        elif self.finished or time.monotonic() < self._open_at:
            time.sleep(_IDLE)
        else:
            self._open()

    def close(self) -> None:
        """Release the camera. Call it from the thread that calls `step`, or after that ends."""
        self._closing.set()
        if self._imu_thread is not None:
            self._imu_thread.join()
        if self._camera is not None:
            self._camera.close()
        self._camera, self._imu_thread, self.is_open = None, None, False

    def _open(self) -> None:
        try:
            self._camera = camera = SdkCamera(self._sl, self._settings)
        except DeviceError as error:
            self.reason, self._open_at = str(error), time.monotonic() + self._patience / 5
            return
        self._world, self._world_used = self._world + self._world_used, False
        self._frame_stamp = self._imu_stamp = self._first_stamp = 0
        self.is_open, self._last_frame = True, time.monotonic()
        self._emit(camera.intrinsics)
        if self._wants_imu(camera) and self._settings.svo is None and not camera.batches_imu:
            self._closing.clear()
            self._imu_thread = Thread(target=self._poll_imu, args=[camera], daemon=True)
            self._imu_thread.start()

    def _wants_imu(self, camera: SdkCamera) -> bool:
        return self._settings.imu and camera.has_imu

    def _take_frame(self, camera: SdkCamera) -> None:
        self._wait_for_frame(camera)
        if failure := camera.grab():
            self._handle_failure(failure)
            return
        self._last_frame, stamp = time.monotonic(), camera.frame_stamp()
        if self._wants_imu(camera) and self._imu_thread is None:
            self._emit_imu(camera.frame_imu())
        if stamp in (0, self._frame_stamp):
            self.counts["frames without a new stamp"] += 1
            return
        self._frame_stamp, self._first_stamp = stamp, self._first_stamp or stamp
        exposed = stamp - to_stamp(self._settings.latency)
        lost = self._emit_pose(camera, exposed) if self._settings.tracking else ""
        if self._settings.camera is not None and (image := camera.image()) is not None:
            if self._gives_images:
                self._emit(ZedImage(exposed, image))
            else:
                spots = find_spots(image, self._settings.spots)
                self._emit(BlobFrame(self._vehicle, exposed, self._settings.camera, spots))
        imu_age = stamp - max(self._imu_stamp, self._first_stamp)
        silent = self._wants_imu(camera) and imu_age > _IMU_SILENCE
        self.reason = lost or ("the IMU gives no samples" if silent else "")
        if camera.is_suspect:
            self.counts["frames that the SDK calls corrupted"] += 1
            self.reason = self.reason or _SUSPECT

    def _wait_for_frame(self, camera: SdkCamera) -> None:
        if self._settings.svo is not None:
            # The SDK's own real-time mode would skip frames, and their IMU samples with them.
            time.sleep(max(0.0, self._last_frame + camera.period - time.monotonic()))
        elif self._imu_thread is not None and camera.grab_holds_gil:
            # Waiting inside `grab` would stop the IMU's thread.
            age = (time.time_ns() - self._frame_stamp) / NANOSECONDS
            time.sleep(min(max(0.0, camera.period - age), camera.period))

    def _handle_failure(self, failure: str) -> None:
        if failure == "END_OF_SVOFILE_REACHED":
            self.close()
            self.reason, self.finished = "the recording has ended", True
            return
        self.reason = f"no frame: {failure}"
        self.counts[self.reason] += 1
        if time.monotonic() - self._last_frame >= self._patience:
            self.close()
            self.finished = self._settings.svo is not None  # opening it again would rewind it
        else:
            time.sleep(_IDLE)

    def _emit_pose(self, camera: SdkCamera, stamp: int) -> str:
        pose = camera.pose()
        if isinstance(pose, str):
            self.counts["frames without a pose"] += 1
            return f"tracking is lost: {pose}"
        self._world_used = True
        self._emit(ZedPose(stamp, pose, self._world))
        return ""

    def _poll_imu(self, camera: SdkCamera) -> None:
        while not self._closing.wait(_IMU_POLL):
            self._emit_imu(camera.newest_imu())

    def _emit_imu(self, readings: list[ImuReading]) -> None:
        for stamp, rate, force in readings:
            repeated = 0 <= self._imu_stamp - stamp < _IMU_SILENCE
            # Older recordings hold no readings, only zeros or NaN in their place.
            if stamp and not repeated and force.any() and np.isfinite([rate, force]).all():
                self._imu_stamp = stamp
                self._emit(ImuSample(self._vehicle, stamp, rate, force))
