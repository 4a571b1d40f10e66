"""tf2_ros's broadcasters; where that package is absent or broken, the same topics and QoS."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from relnav.dependencies import optional
from relnav.formation.topics import TF_STATIC
from relnav_ros import qos

__all__ = ["StaticTransformBroadcaster", "TransformBroadcaster"]


class _Dynamic:
    def __init__(self, node: Node) -> None:
        self.pub_tf = node.create_publisher(TFMessage, "/tf", 100)

    def sendTransform(self, transforms: list[TransformStamped]) -> None:
        self.pub_tf.publish(TFMessage(transforms=transforms))


class _Static(_Dynamic):
    def __init__(self, node: Node) -> None:
        self.pub_tf = node.create_publisher(TFMessage, TF_STATIC, qos.LATCHED)


_tf2_ros = optional("tf2_ros", "the node publishes /tf by itself", often_absent=True)
StaticTransformBroadcaster = _tf2_ros.StaticTransformBroadcaster if _tf2_ros else _Static
TransformBroadcaster = _tf2_ros.TransformBroadcaster if _tf2_ros else _Dynamic
