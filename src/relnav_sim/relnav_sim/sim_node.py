"""Simulated vehicles: their IMUs, cameras, ranging radios and true poses, and the clock."""

import heapq
from collections.abc import Iterator
from operator import attrgetter

from relnav.formation import Formation
from relnav.records import BlobFrame, ImuSample, PoseSample, RangeSample, Record, SightingFrame
from relnav.sensors.tags import CameraImage
from relnav.sensors.tags.drivers import as_from_driver
from relnav.simulation import Flight
from relnav.simulation.vrpn_server import SimulatedVicon
from relnav_ros.images import ImageOutput
from relnav_sim.scenarios import scenario_parameters
from relnav_sim.source import SourceNode


class _FlightWithoutPixarts(Flight):
    """Those cameras are read by their drivers, over simulated I2C."""

    def blob_frames(self, vehicle: str, camera: str | None = None) -> Iterator[BlobFrame]:
        cameras = self.formation.vehicles[vehicle].blob_cameras
        names = [name for name in cameras if camera in (None, name) and not cameras[name].pixart]
        streams = [Flight.blob_frames(self, vehicle, name) for name in names]
        return heapq.merge(*streams, key=attrgetter("stamp"))


class SimNode(SourceNode):
    """Publishes what the sensors give, but for what real drivers are to fetch."""

    def __init__(self) -> None:
        super().__init__("sim")
        drivers = self.parameter("pixart_drivers", False, "Leave PixArts to sim_pixart_node.")
        port = self.parameter(
            "vrpn_port", 0, "Serve VICON's poses on this loopback port; 0 publishes them directly."
        )
        self._flight = (_FlightWithoutPixarts if drivers else Flight)(self._scenario)
        self._vicon = SimulatedVicon(self.formation, port) if port else None
        if self._vicon:  # it has no thread, and must greet its client while the clock waits
            self.every(0.1, self._vicon.flush, wall=True)
        for name, vehicle in self.formation.vehicles.items():
            if vehicle.stationary is None:
                self.advertise_records(name, ImuSample)
            if vehicle.blob_cameras or not vehicle.cameras:
                self.advertise_records(name, BlobFrame if vehicle.cameras else SightingFrame)
            if self._scenario.ranged_by(name):
                self.advertise_records(name, RangeSample)
            if not (self._vicon and vehicle.vicon):
                self.advertise_records(name, PoseSample)
        self._images = {
            (name, camera): ImageOutput(self, name, camera)
            for name, vehicle in self.formation.vehicles.items()
            for camera in vehicle.tag_cameras
        }
        self.start(self._flight.start)

    def load_formation(self) -> Formation:
        self._scenario = scenario_parameters(self)
        return self._scenario.formation

    def deliveries(self) -> Iterator[tuple[int, Record | CameraImage]]:
        return self._flight.delayed(self._flight.records_and_images())

    def deliver(self, record: Record | CameraImage) -> None:
        has_markers = self.formation.vehicles[record.vehicle].vicon
        if isinstance(record, CameraImage):
            output = self._images[record.vehicle, record.camera]
            output.publish(as_from_driver(self.formation, record))
        elif self._vicon and has_markers and isinstance(record, PoseSample):
            for raw in self.as_from_source(record):
                assert isinstance(raw, PoseSample)
                self._vicon.send(raw)
        else:
            self.publish_as_source(record)

    def await_others(self) -> Iterator[None]:
        while self._vicon and not self._vicon.clients:
            self.health.reason = "waiting for the VICON driver to connect"
            yield
        self.health.reason = ""

    def close(self) -> None:
        if self._vicon:
            self._vicon.close()
