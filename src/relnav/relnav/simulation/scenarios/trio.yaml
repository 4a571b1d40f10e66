# A leader and two followers with ideal sighting sensors.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1: {sighting_sigma: 0.001}
    uav2: &follower
      sighting_sigma: 0.001
      pose_source: ekf
      beacons: {front: [0.24, 0, 0], right: [-0.1, 0.2, 0], left: [-0.1, -0.2, 0.04], top: [0, 0, -0.18]}
    uav3: *follower
  landmarks: {north: [4, 0.5, 0], south: [-4, -1, 0], centre: [0, 0, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
    - {leader: uav1, follower: uav3}
