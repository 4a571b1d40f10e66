"""The least that an rclpy node can do: python republisher.py TYPE TOPIC [TYPE TOPIC]..."""

import gc
import sys

import rclpy

from relnav_ros import qos
from relnav_ros.conversions import message_class
from relnav_ros.node import RelnavNode


def main(arguments):
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("republisher")
    for name, topic in zip(arguments[::2], arguments[1::2], strict=True):
        publish = node.create_publisher(message_class(name), f"{topic}/echo", qos.RELIABLE).publish
        node.create_subscription(message_class(name), topic, publish, qos.BEST_EFFORT)
    # It gets the same executor as our nodes, and the same relief from the garbage collector.
    executor = RelnavNode.executor_class()
    executor.add_node(node)
    gc.freeze()
    executor.spin_until_future_complete(rclpy.Future(), timeout_sec=3600.0)


if __name__ == "__main__":
    main(sys.argv[1:])
