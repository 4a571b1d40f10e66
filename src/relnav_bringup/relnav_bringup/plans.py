"""All that a flight, a simulation or a replay starts, for launch files and `relnav up` alike."""

import atexit
import shutil
import socket
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relnav.errors import InputError
from relnav.formation import Formation, dump_formation, load_formation
from relnav.formation.topics import camera_info_topic
from relnav.messages import MESSAGE_TYPES, record_topic
from relnav.records import BlobFrame
from relnav_bringup.nodes import DRIVERS, NodeSpec, Parameter, formation_nodes
from relnav_bringup.recording import queue_options, record_command
from relnav_bringup.rviz import write_configuration
from relnav_bringup.sharing import split

if TYPE_CHECKING:
    from relnav.logs import Log

SOURCES = ("sim", "player")
"""The kinds of node whose end is the end of the run."""


class Tool(NamedTuple):
    """A program other than one of relnav's nodes."""

    name: str
    command: list[str]
    ends_run: bool = False


@dataclass
class Plan:
    """What to start on one computer."""

    formation: Formation
    path: Path
    """Of the formation file that the nodes read."""
    nodes: list[NodeSpec]
    host: str = "all"
    sim_time: bool = False
    tools: list[Tool] = field(default_factory=list)
    separate: bool = False
    """Whether every node gets a process of its own."""

    def processes(self) -> tuple[list[NodeSpec], list[NodeSpec]]:
        """The nodes that share a process, and those that each have their own."""
        return ([], self.nodes) if self.separate else split(self.nodes)

    def add_rviz(self) -> None:
        """Also show the formation in rviz."""
        markers = NodeSpec("markers", "/", "markers", {"formation": str(self.path.absolute())})
        self.nodes.append(markers.given(use_sim_time=self.sim_time))
        configuration = write_configuration(self.formation, _scratch_folder() / "formation.rviz")
        clock = ["--ros-args", "-p", f"use_sim_time:={str(self.sim_time).lower()}"]
        self.tools.append(Tool("rviz", ["rviz2", "-d", str(configuration), *clock]))

    def add_recorder(self, bag: str = "") -> None:
        """Also record a bag, by default under a name made from the time."""
        if bag and Path(bag).exists():
            raise InputError(f"{bag}: exists already; choose a new name for the bag")
        command = record_command(self.formation, self.host, bag, self.sim_time)
        command += queue_options(self.formation, self.host, _scratch_folder())
        self.tools.append(Tool("record", command))


def flight_plan(path: str | Path, host: str = "all", sim_time: bool = False) -> Plan:
    """A real flight; with `sim_time`, the nodes that wait for a log to be played to them."""
    formation = load_formation(path)
    nodes = formation_nodes(formation, Path(path), host)
    return Plan(
        formation, Path(path), _without_drivers(nodes) if sim_time else nodes, host, sim_time
    )


def simulation_plan(
    scenario: str,
    duration: float = 0.0,
    rate: float = 1.0,
    calibration: bool = True,
    **source: Parameter,
) -> Plan:
    """A scenario flown through every node, PixArt and VICON drivers included.

    The nodes read a copy of its formation, so that no simulated calibration is saved for real.
    """
    from relnav.simulation import load_scenario

    formation = load_scenario(scenario).formation
    path = _write_formation(formation)
    flight: dict[str, Parameter] = {"scenario": scenario, "duration": duration}
    every_node = formation_nodes(formation, path)
    nodes = [n for n in _without_drivers(every_node) if calibration or n.kind != "calibration"]
    port = _free_port() if formation.vicon else 0
    for node in (n.given(use_sim_time=True, input_qos="reliable") for n in every_node):
        if node.kind == "pixart":
            nodes.append(replace(node, kind="sim_pixart").given(**flight))
        elif node.kind == "vicon":
            # Arrival times mean nothing on a clock that pauses.
            nodes.append(node.given(address=f"tcp://127.0.0.1:{port}", stamps="server"))
    nodes = [node.given(input_qos="reliable") for node in nodes]
    sim = NodeSpec("sim", "/", "sim", flight | source)
    sim = sim.given(rate=rate, pixart_drivers=True, vrpn_port=port)
    return Plan(formation, path, [*nodes, _waiting_for(sim, nodes)], sim_time=True)


def replay_plan(
    logs: Sequence[str],
    formation: str = "",
    rate: float = 1.0,
    loop: bool = False,
    player: str = "auto",
) -> Plan:
    """A log played to the nodes by `rosbag2`, by `relnav`, or (`auto`) by the first that can."""
    from relnav.logs import open_log
    from relnav_sim.streams import played_streams

    log = open_log(logs, formation or None)
    path, streams = _write_formation(log.formation), played_streams(log)
    with_blobs = [name for name, kind in streams if kind is BlobFrame]
    nodes = [
        node
        for node in _without_drivers(formation_nodes(log.formation, path))
        if node.kind not in ("calibration", "tags")
        and (node.kind != "los" or node.parameters["vehicle"] in with_blobs)
    ]
    if player == "auto" and _needs_adapting(log):
        player = "relnav"
    if not _rosbag2_plays(logs, player):
        nodes = [node.given(input_qos="reliable") for node in nodes]
        nodes.append(_waiting_for(player_node(logs, formation, rate, loop), nodes))
        return Plan(log.formation, path, nodes, sim_time=True)
    # Only the inputs: the nodes make the rest anew, and each frame may have only one publisher.
    topics = {record_topic(log.formation, *stream) for stream in streams}
    for name in with_blobs:
        topics |= {camera_info_topic(name, c) for c in log.formation.vehicles[name].blob_cameras}
    tool = _bag_player(Path(logs[0]), sorted(topics), nodes, rate, loop)
    return Plan(log.formation, path, nodes, sim_time=True, tools=[tool])


def player_node(logs: Sequence[str], formation: str, rate: float, loop: bool) -> NodeSpec:
    """The node that publishes a log."""
    node = NodeSpec("player", "/", "player", {"log": list(logs), "rate": rate, "loop": loop})
    return node.given(formation=formation) if formation else node


def _without_drivers(nodes: list[NodeSpec]) -> list[NodeSpec]:
    kept = [node.given(use_sim_time=True) for node in nodes if node.kind not in DRIVERS]
    return [node.given(zed_runs=False) if node.kind == "frames" else node for node in kept]


def _waiting_for(source: NodeSpec, nodes: list[NodeSpec]) -> NodeSpec:
    return source.given(wait_for=[node.full_name for node in nodes])


def _needs_adapting(log: "Log") -> bool:
    """Images, /tf and other people's types are read by relnav's player, and need no package."""
    is_foreign = any(name != MESSAGE_TYPES[kind] for (_, kind), name in log.message_types.items())
    return is_foreign or any(own.tag_cameras for own in log.formation.vehicles.values())


def _rosbag2_plays(logs: Sequence[str], player: str) -> bool:
    can_read = len(logs) == 1 and Path(logs[0], "metadata.yaml").is_file()
    if player == "rosbag2" and not can_read:
        raise InputError(f"{logs[0]}: ros2 bag plays one whole ROS 2 bag; use player:=relnav")
    return player == "rosbag2" or (player == "auto" and can_read and bool(find_spec("ros2bag")))


def _bag_player(
    bag: Path, topics: list[str], nodes: list[NodeSpec], rate: float, loop: bool
) -> Tool:
    if not rate > 0.0:
        raise InputError("ros2 bag play needs a rate above zero; or use player:=relnav")
    gate = [sys.executable, "-m", "relnav_bringup.after", *(node.full_name for node in nodes), "--"]
    play = ["ros2", "bag", "play", str(bag.absolute()), "--clock", "100", "--rate", str(rate)]
    play += ["--delay", "2", *(["--loop"] if loop else []), "--topics", *topics]
    return Tool("play", [*gate, *play], ends_run=True)


def _write_formation(formation: Formation) -> Path:
    path = _scratch_folder() / "formation.yaml"
    path.write_text(dump_formation(formation, standalone=True), encoding="utf-8")
    return path


def _scratch_folder() -> Path:
    """A folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="relnav-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
