# A leader and two followers on a triangle about 2.8 m wide and 1.5 m up, all facing a surveyed
# reference on the floor in the middle. VICON places the leader and the filters the followers.
version: 1
vicon: {address: "vicon-pc"}    # the computer that runs Tracker
vehicles:
  uav1:
    vicon: {}
    beacons: {led1: [-0.04, -0.05, -0.18], led2: [0.22, 0.07, -0.09], led3: [-0.23, -0.04, 0.05], led4: [-0.07, -0.14, 0.16]}
    cameras:
      left: &left
        mount: {position: [0.09, -0.05, 0], ypr_deg: [-30, 0, 0]}
        pixart: {channel: 0}
      right: &right
        mount: {position: [0.09, 0.05, 0], ypr_deg: [30, 0, 0]}
        pixart: {channel: 1}
      down: &down
        mount: {position: [0.07, 0, 0.07], ypr_deg: [0, -41, 0]}
        pixart: {channel: 2}
        sees: [base]            # optional: fewer patterns to tell apart
  uav2:
    vicon: {}
    pose_source: ekf
    beacons: {led1: [-0.11, -0.11, -0.2], led2: [0.02, -0.16, -0.07], led3: [0.23, 0.07, 0.05], led4: [-0.13, -0.02, 0.14]}
    cameras: {right: *right, down: *down}
  uav3:
    vicon: {}
    pose_source: ekf
    beacons: {led1: [-0.07, -0.04, -0.22], led2: [0.14, -0.18, -0.09], led3: [0.22, -0.07, 0.02], led4: [0.13, -0.14, 0.16]}
    cameras: {left: *left, down: *down}
references:
  base:
    beacons: {a: [0.2, 0.02, 0], b: [-0.06, 0.19, 0], c: [-0.15, -0.17, -0.02], d: [-0.04, 0.05, -0.12]}
    pose: {position: [0, 0, 0]}
pairs:
  # Each follower filters its own pair, which spreads the load and keeps its pose on board.
  - {leader: uav1, follower: uav2, runs_on: uav2}
  - {leader: uav1, follower: uav3, runs_on: uav3}
