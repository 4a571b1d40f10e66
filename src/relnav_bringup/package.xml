<?xml version="1.0"?>
<package format="3">
  <name>relnav_bringup</name>
  <version>0.2.0</version>
  <description>Which nodes a formation needs, with the launch files and example configurations.</description>
  <maintainer email="maintainers@relnav.example">relnav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>relnav</exec_depend>
  <exec_depend>relnav_attitude</exec_depend>
  <exec_depend>relnav_calibration</exec_depend>
  <exec_depend>relnav_ekf</exec_depend>
  <exec_depend>relnav_frames</exec_depend>
  <exec_depend>relnav_los</exec_depend>
  <exec_depend>relnav_msgs</exec_depend>
  <exec_depend>relnav_pixart</exec_depend>
  <exec_depend>relnav_request</exec_depend>
  <exec_depend>relnav_ros</exec_depend>
  <exec_depend>relnav_sim</exec_depend>
  <exec_depend>relnav_vicon</exec_depend>
  <exec_depend>relnav_zed</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosbag2</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
