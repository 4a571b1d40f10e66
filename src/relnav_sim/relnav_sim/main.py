"""The package's executables."""

from relnav_ros.process import run


def sim_node() -> int:
    return run("relnav_sim.sim_node:SimNode")


def sim_pixart_node() -> int:
    return run("relnav_sim.sim_pixart_node:SimPixartNode")


def player_node() -> int:
    return run("relnav_sim.player_node:PlayerNode")
