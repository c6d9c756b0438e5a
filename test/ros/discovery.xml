<?xml version="1.0" encoding="UTF-8"?>
<!-- A new node often misses its first greeting, and Fast DDS would repeat that only after 3 s. -->
<profiles>
  <participant profile_name="tests" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>300000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
