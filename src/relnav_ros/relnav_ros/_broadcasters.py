"""tf2_ros's broadcasters; where that package is missing, the same topics with the same QoS."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from relnav_ros import qos

__all__ = ["StaticTransformBroadcaster", "TransformBroadcaster"]


class _Dynamic:
    def __init__(self, node: Node) -> None:
        self.pub_tf = node.create_publisher(TFMessage, "/tf", 100)

    def sendTransform(self, transforms: list[TransformStamped]) -> None:
        self.pub_tf.publish(TFMessage(transforms=transforms))


class _Static(_Dynamic):
    def __init__(self, node: Node) -> None:
        self.pub_tf = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)


try:
    from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster
except ImportError:
    StaticTransformBroadcaster, TransformBroadcaster = _Static, _Dynamic
