<?xml version="1.0"?>
<package format="3">
  <name>emg_driver</name>
  <version>0.2.0</version>
  <description>Drivers for EMG armbands and amplifiers, IMUs and the thumb force sensor.</description>
  <maintainer email="maintainers@example.org">Intendon maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emg_msgs</exec_depend>
  <exec_depend>emg_runtime</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <!-- Also msgspec, from pip. -->
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
