"""Publishes the IMU biases that a filter gives among its details."""

import math

from relnav_msgs.msg import ImuBias

from relnav.formation.topics import body_frame
from relnav.messages import fill_header
from relnav.records import Estimate
from relnav_ros.node import Output


def publish_bias(output: Output, estimate: Estimate, vehicle: str, prefix: str = "") -> None:
    """Publish the details named like `{prefix}gyro_bias_x`, if anyone subscribes."""
    if output.wanted:
        message = ImuBias()
        fill_header(message.header, estimate.stamp, body_frame(vehicle))
        for sensor, vector in (("gyro", message.gyroscope), ("accel", message.accelerometer)):
            vector.x, vector.y, vector.z = (
                float(estimate.details.get(f"{prefix}{sensor}_bias_{axis}", math.nan))
                for axis in "xyz"
            )
        output.publish(message)
