# A leader with a ZED and a follower with LEDs and an IMU; no VICON. The ZED places the leader in
# the lab and serves as its IMU and its camera, and the filter places the follower.
version: 1
vehicles:
  leader:
    zed:
      # The left lens, with image axes (right, down, forward), upright and looking ahead.
      mount: &lens {position: [0.12, -0.06, 0], ypr_deg: [90, 0, 90]}
      camera: eye
      resolution: hd720
      fps: 30
      exposure: 5               # dark, so that only the LEDs are bright
    cameras:
      eye: {}                   # its mount is the ZED's, and its optics come as CameraInfo
    imu: {mount: *lens}
    topics: {imu: zed/imu}
  follower:
    pose_source: ekf
    # Six LEDs: one can be hidden, and a fifth still tells the pattern from other lights.
    beacons:
      nose: [0.26, 0.03, 0.01]
      mast: [0.02, -0.05, -0.2]
      left: [-0.04, -0.25, -0.06]
      right: [0.07, 0.21, 0.08]
      tail: [-0.24, 0.09, -0.12]
      skid: [-0.1, -0.11, 0.16]
pairs:
  # Relative attitude needs each vehicle to see the other, and the follower has no camera.
  - {leader: leader, follower: follower, attitude: {enabled: false}}
