<?xml version="1.0"?>
<package format="3">
  <name>orthosis_sim</name>
  <version>0.2.0</version>
  <description>A simulated wearer and hand, and byte-level device emulators.</description>
  <maintainer email="maintainers@example.org">Intendon maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emg_msgs</exec_depend>
  <exec_depend>emg_recordings</exec_depend>
  <exec_depend>emg_runtime</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <!-- Also glfw, mujoco, from pip: see pyproject.toml. -->

  <!-- Also msgspec, from pip. -->
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
