# The experiment's rig: two quadrotors 1.5 to 3 m apart and a reference on the floor between them.
# Cameras and LEDs are about 10 cm from the origins. The vehicles turn far enough for each to pass
# from the other's front camera to its side camera, and out of view.
formation:
  version: 1
  tolerances: exact
  vehicles:
    uav1:
      beacons: {led1: [-0.02, -0.03, -0.1], led2: [0.12, 0.04, -0.05], led3: [-0.13, -0.02, 0.03], led4: [-0.04, -0.08, 0.09]}
      cameras: &cameras
        front:
          mount: {position: [0.1, -0.02, 0], ypr_deg: [-8, 0, 0]}
          pixart: {channel: 0, rate: 30}
          optics: &optics {pinhole: {focal: [1380, 1380]}}
        side:
          mount: {position: [0.08, 0.06, 0], ypr_deg: [27, 0, 0]}
          pixart: {channel: 1, rate: 30}
          optics: *optics
        down:
          mount: {position: [0.07, 0, 0.07], ypr_deg: [0, -53, 0]}
          pixart: {channel: 2, rate: 30}
          optics: *optics
    uav2:
      beacons: {led1: [-0.06, -0.06, -0.11], led2: [0.01, -0.09, -0.04], led3: [0.13, 0.04, 0.03], led4: [-0.07, -0.01, 0.08]}
      cameras: *cameras
  references:
    base:
      beacons: {a: [-0.04, -0.02, -0.13], b: [0.08, -0.1, -0.05], c: [0.12, -0.04, 0.01], d: [0.07, -0.08, 0.09]}
      pose: {position: [0, 0, -0.1]}
  pairs:
    - {leader: uav1, follower: uav2}
behaviours:
  uav1:
    motion: {station: [-1.15, 0, -1.5], sway: 0.5, yaw_sway_deg: 30}
    cameras: {reflections: 0.05}
  uav2:
    motion: {station: [1.15, 0, -1.5], sway: 0.5, yaw_sway_deg: 30}
    cameras: {reflections: 0.05}
