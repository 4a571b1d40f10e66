# A leader and two followers on a triangle, with a surveyed reference on the floor in the middle.
# Each has one PixArt for the reference and one for each vehicle it is paired with. A third follower
# flies where the leader cannot see it: it and uav2 watch each other. Rates are low so that every
# node of the fleet fits on one small computer. The frames vibrate, and every part is off by its
# default tolerance but the downward cameras, which no filter sees through and so are calibrated.
formation:
  version: 1
  vicon: {address: "tcp://127.0.0.1:3883"}
  vehicles:
    uav1:
      vicon: {}
      beacons: {led1: [-0.04, -0.05, -0.18], led2: [0.22, 0.07, -0.09], led3: [-0.23, -0.04, 0.05], led4: [-0.07, -0.14, 0.16]}
      cameras:
        left: &left
          mount: {position: [0.09, -0.05, 0], ypr_deg: [-30, 0, 0]}
          pixart: {channel: 0, rate: 15}
          optics: &optics {pinhole: {focal: [1380, 1380]}}
        right: &right
          mount: {position: [0.09, 0.05, 0], ypr_deg: [30, 0, 0]}
          pixart: {channel: 1, rate: 15}
          optics: *optics
        down: &down
          mount: {position: [0.07, 0, 0.07], ypr_deg: [0, -41, 0]}
          pixart: {channel: 2, rate: 15}
          optics: {pinhole: {focal: [1380, 1380]}, direction_sigma: 0.005}
    uav2:
      vicon: {}
      pose_source: ekf
      beacons: {led1: [-0.11, -0.11, -0.2], led2: [0.02, -0.16, -0.07], led3: [0.23, 0.07, 0.05], led4: [-0.13, -0.02, 0.14]}
      cameras:
        right: *right
        down: *down
        side:
          mount: {position: [-0.03, 0.09, 0], ypr_deg: [110, 0, 0]}
          pixart: {channel: 3, rate: 15}
          optics: *optics
          sees: [uav4]
    uav3:
      vicon: {}
      pose_source: ekf
      beacons: {led1: [-0.07, -0.04, -0.22], led2: [0.14, -0.18, -0.09], led3: [0.22, -0.07, 0.02], led4: [0.13, -0.14, 0.16]}
      cameras: {left: *left, down: *down}
    uav4:
      vicon: {}
      pose_source: ekf
      request: {enabled: false}
      beacons: {led1: [0.2, 0.16, -0.19], led2: [-0.18, -0.22, -0.05], led3: [0.05, 0.03, 0.04], led4: [-0.12, 0.21, 0.18]}
      cameras:
        front:
          mount: {position: [0.1, 0, 0]}
          pixart: {channel: 0, rate: 15}
          optics: *optics
          sees: [uav2]
  references:
    base:
      beacons: {a: [0.2, 0.02, 0], b: [-0.06, 0.19, 0], c: [-0.15, -0.17, -0.02], d: [-0.04, 0.05, -0.12]}
      pose: {}
  pairs:
    - {leader: uav1, follower: uav2}
    - {leader: uav1, follower: uav3}
    - {leader: uav1, follower: uav4, attitude: {enabled: false}}
as_built: true
behaviours:
  uav1:
    motion: {station: [-1.617, 0, -1.5], heading_deg: 0, sway: 0.25, yaw_sway_deg: 10, period: 6}
    imu: &imu {rate: 60, vibration: 8}
    cameras: &cameras {reflections: 0.05}
    pose_rate: 30
  uav2:
    motion: {station: [0.808, -1.4, -1.5], heading_deg: 120, sway: 0.25, yaw_sway_deg: 10, period: 6}
    imu: *imu
    cameras: *cameras
    pose_rate: 30
  uav3:
    motion: {station: [0.808, 1.4, -1.5], heading_deg: -120, sway: 0.25, yaw_sway_deg: 10, period: 6}
    imu: *imu
    cameras: *cameras
    pose_rate: 30
  uav4:
    motion: {station: [-1, -3.55, -1.5], heading_deg: 50, sway: 0.25, yaw_sway_deg: 10, period: 6}
    imu: *imu
    cameras: *cameras
    pose_rate: 30
