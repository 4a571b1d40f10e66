<?xml version="1.0"?>
<package format="3">
  <name>relnav_los</name>
  <version>0.2.0</version>
  <description>Turns blobs and printed tags into named line-of-sight vectors.</description>
  <maintainer email="maintainers@relnav.example">relnav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>relnav</exec_depend>
  <exec_depend>relnav_ros</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
