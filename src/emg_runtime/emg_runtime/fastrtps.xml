<?xml version="1.0" encoding="UTF-8"?>
<!-- fastdds.xml for Fast DDS 2, in ROS 2 up to Jazzy, which spells the heartbeat otherwise and starts no type lookup. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="intendon" is_default_profile="true">
    <rtps>
      <!-- Take messages over UDP: a subscriber that freezes holding a shared-memory lock blocks the publisher. -->
      <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
      <!-- A new node is often found only at the next announcement, which by default is 3 s away. -->
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <!-- What a full socket dropped is sent again only after a heartbeat, by default up to 3 s later. -->
  <data_writer profile_name="intendon" is_default_profile="true">
    <times><heartbeatPeriod><sec>0</sec><nanosec>200000000</nanosec></heartbeatPeriod></times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles>
