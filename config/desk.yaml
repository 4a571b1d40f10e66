# A webcam that stands on a desk, and a board with an IMU and a printed tag that you move by hand.
# docs/tutorial.md goes through it. `relnav simulate desk` simulates this rig.
version: 1
vehicles:
  desk:
    stationary: {}                  # level, at the origin of the lab's frame
    tolerances: {imu_mount_deg: 3}  # how level it is
    cameras:
      webcam:
        images: /image_raw/compressed   # an Image or CompressedImage, with /camera_info beside it
  board:
    topics: {imu: /imu/data}
    imu:
      mount: {ypr_deg: [0, 0, 180]}     # most ROS drivers give forward, left, up
    pose_source: ekf
    tags:                           # upright, 5 cm from the IMU, and facing backward
      - {family: tag36h11, id: 0, size: 0.12, pose: {position: [-0.05, 0, 0], ypr_deg: [180, 0, 0]}}
    tolerances: {beacon_position: 0.002}
pairs:
  - {leader: desk, follower: board, attitude: {enabled: false}}
