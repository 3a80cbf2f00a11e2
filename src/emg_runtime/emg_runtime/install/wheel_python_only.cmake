# For messages that only Python uses. Leaving out the C++ generators halves the time of the build.
include("${CMAKE_CURRENT_LIST_DIR}/wheel_includes.cmake")

# A package registers its generators only the first time that it is found.
foreach(package ament_cmake rosidl_default_generators action_msgs std_msgs sensor_msgs)
  find_package(${package} REQUIRED)
endforeach()
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^rosidl_[a-z_]*_cpp:")
