"""Hands a plan to ros2 launch."""

import math
from collections.abc import Callable
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from relnav.errors import InputError
from relnav.ros_releases import check_release
from relnav_bringup import sharing
from relnav_bringup.nodes import NodeSpec, Parameter
from relnav_bringup.plans import SOURCES, Plan, Tool

_RESPAWN_DELAY = 0.1  # s
_SWITCH = ["true", "false", "True", "False"]


class Arguments:
    """The values of a launch file's arguments."""

    def __init__(self, values: dict[str, str]) -> None:
        self._values = values

    def text(self, name: str) -> str:
        """As given."""
        return self._values[name]

    def flag(self, name: str) -> bool:
        """Of an argument declared by `switch`."""
        return self._values[name].lower() == "true"

    def number(self, name: str) -> float:
        """Zero or more."""
        try:
            number = float(self._values[name])
        except ValueError:
            number = math.nan
        if not 0.0 <= number < math.inf:
            raise InputError(f"{name}:={self._values[name]} is not a number of zero or more")
        return number


def argument(name: str, description: str, default: str | None = None, **options: Any) -> Any:
    """Declare a launch argument, which is required unless it has a default."""
    return DeclareLaunchArgument(name, default_value=default, description=description, **options)


def switch(name: str, description: str, default: bool = False) -> Any:
    """Declare a launch argument that is true or false."""
    return argument(name, description, str(default).lower(), choices=_SWITCH)


def describe(make_plan: Callable[[Arguments], Plan], *declarations: Any) -> LaunchDescription:
    """A launch description with these arguments and those that all of relnav's have."""

    def start(context: Any) -> list[Any]:
        check_release()
        arguments = Arguments(context.launch_configurations)
        plan = make_plan(arguments)
        if arguments.flag("rviz"):
            plan.add_rviz()
        if arguments.flag("record"):
            plan.add_recorder(arguments.text("bag"))
        plan.separate, respawn = arguments.flag("separate"), arguments.flag("respawn")
        together, apart = plan.processes()
        shared = [_shared(together, respawn)] if together else []
        return [*shared, *(_node(node, respawn) for node in apart), *map(_tool, plan.tools)]

    common = [
        switch("rviz", "Show the formation in rviz."),
        switch("record", "Record inputs and estimates with ros2 bag record."),
        argument("bag", "A new folder for the recording; by default named by the time.", ""),
        switch("respawn", "Start a node again if it dies.", default=True),
        switch("separate", "Give every node a process of its own, to use more cores."),
    ]
    return LaunchDescription([*declarations, *common, OpaqueFunction(function=start)])


def _node(node: NodeSpec, respawn: bool) -> Node:
    ends_run = node.kind in SOURCES
    return Node(
        package=node.package,
        executable=node.executable,
        namespace=node.namespace,
        name=node.name,
        parameters=[{name: _value(value) for name, value in node.parameters.items()}],
        output="screen",
        respawn=respawn and not ends_run,
        respawn_delay=_RESPAWN_DELAY,
        on_exit=Shutdown() if ends_run else None,
    )


def _shared(nodes: list[NodeSpec], respawn: bool) -> Node:
    return Node(
        package=sharing.PACKAGE,
        executable=sharing.EXECUTABLE,
        arguments=sharing.recipes(nodes),
        output="screen",
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
    )


def _value(value: Parameter) -> Any:
    """Text stays text, where launch_ros would read a vehicle called `no` as false."""
    if isinstance(value, list):
        return ParameterValue([[TextSubstitution(text=v)] for v in value], value_type=list[str])
    return ParameterValue(value, value_type=type(value))


def _tool(tool: Tool) -> ExecuteProcess:
    on_exit = Shutdown() if tool.ends_run else None
    return ExecuteProcess(cmd=tool.command, name=tool.name, output="screen", on_exit=on_exit)
