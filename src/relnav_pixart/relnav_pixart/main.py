"""The package's executable."""

from relnav_ros.process import run


def pixart_node() -> int:
    """Run the driver."""
    return run("relnav_pixart.pixart_node:PixartNode")
