# The experiment paper's rig: two quadrotors with three PixArt cameras each, and a pattern of LEDs
# at VICON's origin as the common reference. The lower cameras are tilted so that both find it when
# the vehicles fly nose to nose above it. Replace every position with your own, measured to 1 mm.
version: 1
vicon: {address: "vicon-pc"}    # the computer that runs Tracker
vehicles:
  uav1:
    vicon: {}
    beacons:                    # m, in b: forward, right, down
      led1: [-0.02, -0.03, -0.1]
      led2: [0.12, 0.04, -0.05]
      led3: [-0.13, -0.02, 0.03]
      led4: [-0.04, -0.08, 0.09]
    # With no `optics`, a PixArt has nominal ones until `relnav calibrate-camera` has been run.
    cameras: &cameras
      front:
        mount: {position: [0.1, 0, 0]}
        pixart: {bus: 1, channel: 0}
      right:
        mount: {position: [0, 0.1, 0], ypr_deg: [90, 0, 0]}
        pixart: {bus: 1, channel: 1}
      down:
        mount: {position: [0.07, 0, 0.07], ypr_deg: [0, -48, 0]}
        pixart: {bus: 1, channel: 2}
  uav2:
    vicon: {}
    beacons:
      led1: [-0.06, -0.06, -0.11]
      led2: [0.01, -0.09, -0.04]
      led3: [0.13, 0.04, 0.03]
      led4: [-0.07, -0.01, 0.08]
    cameras: *cameras
references:
  base:
    beacons: {a: [0.2, 0.02, 0], b: [-0.06, 0.19, 0], c: [-0.15, -0.17, -0.02], d: [-0.04, 0.05, -0.12]}
    pose: {position: [0, 0, 0]}  # in f; leave it out if the reference is not surveyed
pairs:
  - {leader: uav1, follower: uav2}
