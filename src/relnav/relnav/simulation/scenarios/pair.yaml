# Two vehicles flying side by side, with sensors that never fail.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1: {sighting_sigma: 0.001}
    uav2:
      sighting_sigma: 0.001
      beacons: {nose: [0.25, 0, 0], right: [-0.1, 0.22, 0.03], left: [-0.12, -0.2, 0], mast: [0, 0.03, -0.18]}
  landmarks: {door: [0.5, 3.5, 0], desk: [-1, -3, -0.7], mat: [0.3, 0.4, 0]}
  pairs:
    - {leader: uav1, follower: uav2}
behaviours:
  uav1: {motion: {heading_deg: 80}}
  uav2: {motion: {heading_deg: 100}}
