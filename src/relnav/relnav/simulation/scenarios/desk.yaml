# The tutorial's rig, as config/desk.yaml describes it: a webcam with a rolling shutter on a desk,
# and a board with an IMU and a tag that moves about 0.8 m in front of it.
formation:
  version: 1
  vehicles:
    desk:
      stationary: {}
      tolerances: {imu_mount_deg: 3}
      cameras:
        webcam: {images: /image_raw/compressed}
    board:
      topics: {imu: /imu/data}
      imu:
        mount: {ypr_deg: [0, 0, 180]}
      pose_source: ekf
      tags:
        - {family: tag36h11, id: 0, size: 0.12, pose: {position: [-0.05, 0, 0], ypr_deg: [180, 0, 0]}}
      tolerances: {beacon_position: 0.002}
  pairs:
    - {leader: desk, follower: board, attitude: {enabled: false}}
as_built: true
duration: 20
behaviours:
  desk:
    images: {rate: 15, exposure: 0.015, readout: 0.02}
    pose_rate: 10
  board:
    motion: {station: [0.85, 0, 0], heading_deg: 0, sway: 0.22, yaw_sway_deg: 45, period: 2.5}
    imu: {rate: 100}
    sightings: {targets: []}
    pose_rate: 50
