<?xml version="1.0"?>
<package format="3">
  <name>relnav_ekf</name>
  <version>0.2.0</version>
  <description>Relative pose of two vehicles from their IMUs and beacon sightings.</description>
  <maintainer email="maintainers@relnav.example">relnav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>relnav</exec_depend>
  <exec_depend>relnav_msgs</exec_depend>
  <exec_depend>relnav_ros</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
