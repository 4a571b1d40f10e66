"""The least that a typed rclpy node does with some inputs and outputs: python bare.py ROUTES

ROUTES is JSON: for each input its type, its topic, and the outputs that each message of it
prompts. An output is a type and a topic; one message of each is made, and then only restamped.
"""

import gc
import json
import sys
from functools import cache, partial

import rclpy
from geometry_msgs.msg import TransformStamped

from relnav_ros import qos
from relnav_ros.conversions import message_class

try:  # the executor that relnav's nodes get
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor


def main(routes):
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("bare")

    @cache
    def output(kind, topic):
        publisher = node.create_publisher(message_class(kind), topic, qos.RELIABLE)
        message = stamped = message_class(kind)()
        if topic == "/tf":
            message.transforms = [stamped := TransformStamped()]
        return publisher, message, stamped.header

    def answer(outputs, received):
        for publisher, message, header in outputs:
            header.stamp = received.header.stamp
            publisher.publish(received if type(received) is type(message) else message)

    for kind, topic, outputs in routes:
        callback = partial(answer, [output(*each) for each in outputs])
        node.create_subscription(message_class(kind), topic, callback, qos.BEST_EFFORT)
    executor = Executor()
    executor.add_node(node)
    gc.freeze()
    executor.spin_until_future_complete(rclpy.Future(), timeout_sec=3600.0)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
