"""Publishes the blobs of a vehicle's PixArt cameras."""

from collections.abc import Callable

from relnav.devices.pixart import I2cBus, PixartRig, open_i2c_bus
from relnav.errors import InputError
from relnav.records import BlobFrame
from relnav_ros.node import RelnavNode


class PixartNode(RelnavNode):
    """Reads each camera at its rate. `open_bus` is first called by the first `poll`."""

    def __init__(self, open_bus: Callable[[int], I2cBus] = open_i2c_bus) -> None:
        super().__init__("pixart")
        self.vehicle = self.vehicle_parameter()
        cameras = self.formation.vehicle(self.vehicle).cameras
        devices = {name: camera.pixart for name, camera in cameras.items() if camera.pixart}
        if not devices:
            raise InputError(f"{self.vehicle} has no camera with a `pixart` entry in the formation")
        self._rig = PixartRig(self.vehicle, devices, open_bus, self.now)
        self.advertise_records(self.vehicle, BlobFrame)
        self.every(1.0 / max(device.rate for device in devices.values()), self.poll)

    def poll(self) -> None:
        """Read the cameras that are due, and publish their frames."""
        for camera in self._rig.cameras.values():
            fault = camera.fault
            if (frame := camera.poll()) is not None:
                self.publish_record(frame)
            if camera.fault != fault:
                self.get_logger().warning(f"{camera.name}: {camera.fault or 'working again'}")

    def update_health(self) -> None:
        cameras = self._rig.cameras
        self.health.reason = "; ".join(f"{n}: {c.fault}" for n, c in cameras.items() if c.fault)
        for name, camera in cameras.items():
            self.health.values[f"{name} blobs"] = 0 if camera.fault else len(camera.blobs)
            self.health.values |= {f"{name} {what}": n for what, n in camera.counts.items()}

    def close(self) -> None:
        self._rig.close()
