"""Device drivers without ROS, a subpackage each: `pixart`, `vrpn` and `zed`."""

from relnav.devices._errors import DeviceError

__all__ = ["DeviceError"]
