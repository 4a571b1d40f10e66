"""The PixArt node on a simulated bus, on the computer's own clock."""

import sys

from relnav_msgs.msg import BlobFrame

FORMATION = """
version: 1
vehicles:
  uav1:
    cameras:
      front: {pixart: {channel: 0, flip_u: true}}
      down: {pixart: {channel: 1}}
"""
NODE_WITH_ONLY_THE_FRONT_CAMERA = """
import time
import numpy as np
from relnav.formation.devices import PixartDevice
from relnav.simulation.i2c import SimulatedI2cBus, SimulatedPixart
from relnav_pixart.pixart_node import PixartNode
from relnav_ros.process import run

bus = SimulatedI2cBus(time.time_ns)
camera = SimulatedPixart(lambda _: np.array([[23, 67]]), np.random.default_rng(0), 10**9)
bus.attach(camera, PixartDevice(channel=0))
make = lambda: PixartNode(lambda _: bus)
raise SystemExit(run("__main__:make"))
"""


def test_one_camera_is_published_while_another_is_reported_missing(ros):
    script = ros.write(NODE_WITH_ONLY_THE_FRONT_CAMERA, "node.py")
    formation = f"formation:={ros.write(FORMATION)}"
    process = ros.run(sys.executable, script, "--ros-args", "-r", "__ns:=/uav1", "-p", formation)
    frames = ros.collect(BlobFrame, "/uav1/blobs")
    ros.wait(lambda: "down: no answer" in ros.diagnostics("/uav1/pixart").get("message", ""))
    ros.wait(lambda: len(frames) > 20, "frames")
    seen = {(frame.camera, blob.u, blob.v) for frame in frames for blob in frame.blobs}
    assert seen == {("front", 1000, 700)}
    assert ros.stop(process) == 0


def test_a_vehicle_without_cameras_is_a_plain_error(ros):
    formation = ros.write("{version: 1, vehicles: {uav1: {}}}")
    process = ros.start("relnav_pixart", "pixart_node", namespace="uav1", formation=formation)
    assert process.wait(120) == 1
    assert "no camera with a `pixart` entry" in ros.output(process)
