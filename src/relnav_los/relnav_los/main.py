"""The package's executables."""

from relnav_ros.process import run


def los_node() -> int:
    return run("relnav_los.los_node:LosNode")


def tags_node() -> int:
    return run("relnav_los.tags_node:TagsNode")
