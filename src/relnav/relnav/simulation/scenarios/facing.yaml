# Two vehicles that face each other: the papers' closed form has its pole here.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1: {sighting_sigma: 0.001}
    uav2:
      sighting_sigma: 0.001
      beacons: {nose: [0.25, 0, 0], right: [0, 0.2, 0.05], left: [0.05, -0.22, 0], mast: [0, 0, -0.2]}
  landmarks: {east: [0, 3, 0], west: [0.5, -3, -0.5], floor: [-0.3, 0.2, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
behaviours:
  uav1: {motion: {yaw_sway_deg: 10}}
  uav2: {motion: {yaw_sway_deg: 10}}
