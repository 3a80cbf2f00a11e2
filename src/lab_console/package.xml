<?xml version="1.0"?>
<package format="3">
  <name>lab_console</name>
  <version>0.1.0</version>
  <description>The web console for therapists.</description>
  <maintainer email="maintainers@example.org">Intendon maintainers</maintainer>
  <license>Apache-2.0</license>


  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
