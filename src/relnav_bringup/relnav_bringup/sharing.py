"""Which of a computer's nodes share a process, and the arguments that tell it so."""

import json
from collections.abc import Mapping, Sequence

from relnav_bringup.nodes import NodeSpec, Parameter

PACKAGE, EXECUTABLE = "relnav_ros", "shared_nodes"

# In the order in which they get each input. Drivers stay apart, since they must stamp on time and
# run vendors' code; so do the nodes whose work takes long enough to delay an estimate.
_SHARING_KINDS = ("ekf", "request", "attitude", "los", "frames")


def split(nodes: Sequence[NodeSpec]) -> tuple[list[NodeSpec], list[NodeSpec]]:
    """The nodes that share a process, and those that each have their own."""
    together = [node for kind in _SHARING_KINDS for node in nodes if node.kind == kind]
    together = together if len(together) > 1 else []
    return together, [node for node in nodes if node not in together]


def recipes(nodes: Sequence[NodeSpec]) -> list[str]:
    """The shared process's arguments, one for each node."""
    return [
        json.dumps([f"{n.package}.{n.executable}:{n.kind.title()}Node", *node_arguments(n)])
        for n in nodes
    ]


def node_arguments(node: NodeSpec) -> list[str]:
    """ROS's arguments that give a node its name and parameters."""
    names = ["-r", f"__ns:={node.namespace}", "-r", f"__node:={node.name}"]
    return [*parameter_arguments(node.parameters), *names]


def parameter_arguments(parameters: Mapping[str, Parameter]) -> list[str]:
    """ROS's arguments for these parameters. JSON is YAML in which text stays text."""
    words = ["--ros-args"]
    for name, value in parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words
