rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 0
  files:
  - duration:
      nanoseconds: 0
    message_count: 5
    path: flight_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1790000000000000007
  message_count: 5
  relative_file_paths:
  - flight_0.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1790000000000000007
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /formation
      offered_qos_profiles:
      - avoid_ros_namespace_conventions: false
        deadline:
          nsec: 854775807
          sec: 9223372036
        depth: 1
        durability: transient_local
        history: keep_last
        lifespan:
          nsec: 854775807
          sec: 9223372036
        liveliness: automatic
        liveliness_lease_duration:
          nsec: 854775807
          sec: 9223372036
        reliability: reliable
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 1
    topic_metadata:
      name: /uav1/pose
      offered_qos_profiles: []
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 1
    topic_metadata:
      name: /uav1/imu
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 1
    topic_metadata:
      name: /uav1/blobs
      offered_qos_profiles: []
      serialization_format: cdr
      type: relnav_msgs/msg/BlobFrame
      type_description_hash: 
        RIHS01_652ae3477c5f6eff71fec9e4c89f1ae41b669c58a436c39bbe71f98bb8edfe39
  - message_count: 1
    topic_metadata:
      name: /uav1/sightings
      offered_qos_profiles: []
      serialization_format: cdr
      type: relnav_msgs/msg/SightingFrame
      type_description_hash: 
        RIHS01_4050e239b63f7dc1981937c94bd7fce7cbef059c88864b0476b51d77d7d4da3f
  version: 9
