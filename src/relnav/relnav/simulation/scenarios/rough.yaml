# A bad day: wrong and lost sightings, a blackout, lost IMU samples, and a slow radio.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1: {sighting_sigma: 0.001}
    uav2:
      sighting_sigma: 0.001
      imu: {mount: {position: [0.04, -0.02, 0.01], ypr_deg: [90, 0, 180]}}
      beacons: {a: [0.2, 0.05, 0], b: [-0.1, 0.2, 0], c: [-0.1, -0.2, 0.04], d: [0, -0.03, -0.17]}
  landmarks: {pillar: [1, 3.5, -1], crate: [-1.5, -3, 0], cone: [0.2, 0.5, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
behaviours:
  uav1:
    imu: {dropout: 0.02}
    sightings: {dropout: 0.05, outliers: 0.03, blackouts: [[20, 23]]}
  uav2:
    motion: {heading_deg: 120, yaw_sway_deg: 90}
    imu: {rate: 250, dropout: 0.02}
    sightings: {rate: 25, dropout: 0.05, outliers: 0.03, blackouts: [[20, 23]]}
    delay: 0.05
    delay_jitter: 0.03
