"""Makes several nodes in one process, each with its own name and parameters."""

import importlib
import sys
import traceback
from collections.abc import Sequence

from relnav.dependencies import explaining_imports
from relnav.errors import RelnavError
from relnav_ros.inputs import Inputs
from relnav_ros.node import Placement, RelnavNode, next_seat


def make_nodes(recipes: Sequence[Sequence[str]], all_or_none: bool) -> list[RelnavNode]:
    """A recipe is a `module:callable` and the node's ROS arguments.

    A node that cannot start is reported and left out, unless it is `all_or_none`.
    """
    inputs, nodes = Inputs(), []
    for factory, *arguments in recipes:
        module, name = factory.split(":")
        seat = Placement(arguments, inputs)
        token = next_seat.set(seat)
        try:
            with explaining_imports():
                make_node = getattr(importlib.import_module(module), name)
            nodes.append(make_node())
        except Exception as error:
            expected = isinstance(error, RelnavError | OSError)
            complaint = str(error) if expected else traceback.format_exc()
            print(f"{module.partition('.')[0]}: error: {complaint}", file=sys.stderr)
            if seat.node is not None:
                inputs.forget(seat.node)
                seat.node.destroy_node()
        finally:
            next_seat.reset(token)
    if not nodes or (all_or_none and len(nodes) < len(recipes)):
        raise RelnavError(f"{len(recipes) - len(nodes)} of {len(recipes)} nodes did not start")
    return nodes
