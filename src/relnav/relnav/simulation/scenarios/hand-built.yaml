# A pair as a workshop builds it: every part is off by its default tolerance, and the frames vibrate.
formation:
  version: 1
  vehicles:
    uav1:
      sighting_sigma: 0.001
      beacons: {nose: [0.23, 0.04, 0], right: [-0.06, 0.21, -0.04], left: [-0.14, -0.19, 0.03], mast: [0.02, -0.03, -0.17]}
    uav2:
      sighting_sigma: 0.001
      beacons: {nose: [0.25, 0, 0], right: [-0.1, 0.22, 0.03], left: [-0.12, -0.2, 0], mast: [0, 0.03, -0.18]}
  landmarks: {door: [0.5, 3.5, 0], desk: [-1, -3, -0.7], mat: [0.3, 0.4, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
as_built: true
behaviours:
  uav1:
    motion: {heading_deg: 50, yaw_sway_deg: 70}
    imu: {vibration: 8}
  uav2:
    motion: {heading_deg: 120, yaw_sway_deg: 70}
    imu: {vibration: 8}
