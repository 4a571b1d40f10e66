<?xml version="1.0"?>
<package format="3">
  <name>relnav_bringup</name>
  <version>0.1.0</version>
  <description>Which nodes a formation needs, with the launch files and example configurations.</description>
  <maintainer email="maintainers@relnav.example">relnav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>relnav</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
