"""The package's executables."""

from relnav_ros.process import run


def frames_node() -> int:
    return run("relnav_frames.frames_node:FramesNode")


def markers_node() -> int:
    return run("relnav_frames.markers_node:MarkersNode")
