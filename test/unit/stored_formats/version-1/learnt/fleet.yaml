version: 1
vehicles:
  uav1: {}
  uav2:
    beacons: {nose: [0.25, 0, 0]}
    cameras:
      front:
        mount: {position: [0.12, 0, 0]}
        optics: {pinhole: {focal: [1380, 1390], centre: [510, 380]}}
pairs:
  - {leader: uav1, follower: uav2}
