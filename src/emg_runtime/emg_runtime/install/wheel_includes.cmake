# The ROS 2 wheels' CMake targets name include folders of the machine that built them.
# CMake refuses folders that do not exist, so drop them once every target is imported.
function(drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(folders)
      list(FILTER folders EXCLUDE REGEX "^/opt/python/")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL drop_missing_includes)

# Each message's C++ files spend their time on the same headers, so compile them together.
# Those of introspection_cpp cannot be joined.
function(join_cpp_sources)
  foreach(kind c cpp fastrtps_c fastrtps_cpp)
    set(target emg_msgs__rosidl_typesupport_${kind})
    if(TARGET ${target})
      set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
      target_compile_options(${target} PRIVATE -Wno-redundant-decls)
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL join_cpp_sources)
