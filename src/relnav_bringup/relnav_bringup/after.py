"""`python -m relnav_bringup.after NODE... -- COMMAND...` runs a command once those nodes are up.

`ros2 bag play` waits for nobody, and a node's first start can take long.
"""

import os
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions


def _main(arguments: list[str]) -> None:
    split = arguments.index("--")
    names, command = set(arguments[:split]), arguments[split + 1 :]
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("await_nodes")
    try:
        while names - {f"{ns.rstrip('/')}/{n}" for n, ns in node.get_node_names_and_namespaces()}:
            time.sleep(0.1)
    except KeyboardInterrupt:
        return
    finally:
        node.destroy_node()
        rclpy.shutdown()
    os.execvp(command[0], command)


if __name__ == "__main__":
    _main(sys.argv[1:])
