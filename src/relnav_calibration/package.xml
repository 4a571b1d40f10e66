<?xml version="1.0"?>
<package format="3">
  <name>relnav_calibration</name>
  <version>0.2.0</version>
  <description>Services that calibrate the mounts between sensors.</description>
  <maintainer email="maintainers@relnav.example">relnav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>relnav</exec_depend>
  <exec_depend>relnav_msgs</exec_depend>
  <exec_depend>relnav_ros</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
