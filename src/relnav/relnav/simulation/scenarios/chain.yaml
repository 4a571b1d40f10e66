# Four hand-built vehicles in a row. Each sees only its neighbours, and ranges those further along.
formation:
  version: 1
  vehicles:
    uav1:
      sighting_sigma: 0.001
      range_sigma: 0.05
      beacons: {nose: [0.23, 0.04, 0], right: [-0.06, 0.21, -0.04], left: [-0.14, -0.19, 0.03], mast: [0.02, -0.03, -0.17]}
      antennas: {left: [0, -0.2, -0.05], right: [0, 0.2, -0.05]}
    uav2: &follower
      sighting_sigma: 0.001
      range_sigma: 0.05
      pose_source: ekf
      beacons: {nose: [0.25, 0, 0], right: [-0.1, 0.22, 0.03], left: [-0.12, -0.2, 0], mast: [0, 0.03, -0.18]}
      antennas: {tail: [-0.2, 0, -0.05]}
    uav3: *follower
    uav4: *follower
  pairs:
    - {leader: uav1, follower: uav2}
    - {leader: uav1, follower: uav3}
    - {leader: uav1, follower: uav4}
as_built: true
behaviours:
  uav1:
    motion: {station: [-3.9, 0, -1.5], heading_deg: 30}
    sightings: {targets: [uav2/nose, uav2/right, uav2/left, uav2/mast]}
    ranges: {peers: [uav2, uav3, uav4], reflections: 0.05}
  uav2:
    motion: {station: [-1.3, 1, -1.8], heading_deg: 120}
    sightings: {targets: [uav1/nose, uav1/right, uav1/left, uav1/mast, uav3/nose, uav3/right, uav3/left, uav3/mast]}
    ranges: {peers: [uav3, uav4], reflections: 0.05}
  uav3:
    motion: {station: [1.3, -0.5, -1.3], heading_deg: -70}
    sightings: {targets: [uav2/nose, uav2/right, uav2/left, uav2/mast, uav4/nose, uav4/right, uav4/left, uav4/mast]}
    ranges: {peers: [uav4], reflections: 0.05}
  uav4:
    motion: {station: [3.9, 0.8, -1.6], heading_deg: 170}
    sightings: {targets: [uav3/nose, uav3/right, uav3/left, uav3/mast]}
