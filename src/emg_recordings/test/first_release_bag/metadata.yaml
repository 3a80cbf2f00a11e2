rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time: {nanoseconds_since_epoch: 1}
  duration: {nanoseconds: 79999999}
  message_count: 9
  topics_with_message_count:
    - topic_metadata:
        name: /model
        type: emg_msgs/msg/ModelFile
        serialization_format: cdr
        offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability: 1\n  deadline: {sec: 9223372036, nsec: 854775807}\n  lifespan: {sec: 9223372036, nsec: 854775807}\n  liveliness: 1\n  liveliness_lease_duration: {sec: 9223372036, nsec: 854775807}\n  avoid_ros_namespace_conventions: false"
        type_description_hash: RIHS01_fd257e2b05acd4ae75d7bdd45b1f6e46e66f761423a9fd61047bfa56e329777a
      message_count: 1
    - topic_metadata:
        name: /cue
        type: emg_msgs/msg/Cue
        serialization_format: cdr
        offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability: 2\n  deadline: {sec: 9223372036, nsec: 854775807}\n  lifespan: {sec: 9223372036, nsec: 854775807}\n  liveliness: 1\n  liveliness_lease_duration: {sec: 9223372036, nsec: 854775807}\n  avoid_ros_namespace_conventions: false"
        type_description_hash: RIHS01_b98a1137d5dddf381391af91bfa7d9e528bdec11fcd9f6df5124b31dde8498fe
      message_count: 2
    - topic_metadata:
        name: /emg
        type: emg_msgs/msg/Emg
        serialization_format: cdr
        offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability: 2\n  deadline: {sec: 9223372036, nsec: 854775807}\n  lifespan: {sec: 9223372036, nsec: 854775807}\n  liveliness: 1\n  liveliness_lease_duration: {sec: 9223372036, nsec: 854775807}\n  avoid_ros_namespace_conventions: false"
        type_description_hash: RIHS01_558d318f23c11139bf5f00ab6da0f25e5e0b73ef7acc27e9e93a9a45de1a08d1
      message_count: 6
  compression_format: ""
  compression_mode: ""
  relative_file_paths:
    - "first_release_bag_0.mcap"
  files:
    - path: "first_release_bag_0.mcap"
      starting_time: {nanoseconds_since_epoch: 1}
      duration: {nanoseconds: 79999999}
      message_count: 9
  custom_data: {}
  ros_distro: ""
