"""PosTrackStatus's two fields, carried as the two bytes of a message that every ROS has."""

from std_msgs.msg import UInt16 as PosTrackStatus

PosTrackStatus.odometry_status = property(lambda message: message.data // 256)
PosTrackStatus.spatial_memory_status = property(lambda message: message.data % 256)
