# Two vehicles whose clocks disagree. The pair's estimators run on the leader.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1: {sighting_sigma: 0.001}
    uav2:
      sighting_sigma: 0.001
      pose_source: ekf
      request: {enabled: false}
      beacons: {nose: [0.25, 0, 0], right: [-0.1, 0.22, 0.03], left: [-0.12, -0.2, 0], mast: [0, 0.03, -0.18]}
  landmarks: {door: [0.5, 3.5, 0], desk: [-1, -3, -0.7], mat: [0.3, 0.4, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
duration: 600
behaviours:
  uav1: {imu: {rate: 50}, sightings: {rate: 20}, pose_rate: 20}
  uav2: {imu: {rate: 100}, sightings: {rate: 20}, clock_offset: 0.1}
