"""The package's executable."""

from relnav_ros.process import run


def request_node() -> int:
    return run("relnav_request.request_node:RequestNode")
