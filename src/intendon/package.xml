<?xml version="1.0"?>
<package format="3">
  <name>intendon</name>
  <version>0.2.0</version>
  <description>The Intendon command line, rig runner and launch files.</description>
  <maintainer email="maintainers@example.org">Intendon maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>adaptation_server</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>emg_driver</exec_depend>
  <exec_depend>emg_evaluation</exec_depend>
  <exec_depend>emg_msgs</exec_depend>
  <exec_depend>emg_recordings</exec_depend>
  <exec_depend>emg_runtime</exec_depend>
  <exec_depend>intent_methods</exec_depend>
  <exec_depend>intent_inference</exec_depend>
  <exec_depend>lab_console</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>orthosis_controller</exec_depend>
  <exec_depend>orthosis_sim</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>robot_state_publisher</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <!-- Also msgspec, from pip. -->
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>wearer_tasks</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
