cmake_minimum_required(VERSION 3.16)
project(control_msgs)

foreach(package ament_cmake rosidl_cmake rosidl_generator_c rosidl_typesupport_c rosidl_generator_py
    action_msgs sensor_msgs)
  find_package(${package} REQUIRED)
endforeach()

# Only rclpy uses this package, so leave out the C++ type support, which is most of the build time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^rosidl_[a-z_]*_cpp:")

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/GripperCommand.msg action/GripperCommand.action action/ParallelGripperCommand.action
  DEPENDENCIES action_msgs sensor_msgs)
set_target_properties(${PROJECT_NAME}__rosidl_typesupport_c ${PROJECT_NAME}__rosidl_typesupport_fastrtps_c
  PROPERTIES UNITY_BUILD ON)
ament_package()
