# Every key of version 1. The values are made up.
version: 1
sync_tolerance: 0.04
ned: {ypr_deg: [30, 0, 0]}
calibration_file: results.yaml
vicon: {address: "tcp://127.0.0.1:3884", stamps: server, latency: 0.003, lost_after: 0.5, drop_repeats: false}
landmarks: {door: [1, 3, 0]}
references:
  base:
    beacons: {a: [0.1, 0, 0]}
    pose: {position: [0, 2, 0], quaternion: [0, 0, 0.707106781, 0.707106781]}
vehicles:
  uav1:
    imu:
      gyroscope_noise_density: 2e-4
      gyroscope_random_walk: 3e-5
      gyroscope_bias_sigma: 0.02
      accelerometer_noise_density: 3e-3
      accelerometer_random_walk: 4e-3
      accelerometer_bias_sigma: 0.2
      mount: {position: [0.1, 0, 0], ypr_deg: [90, 0, 0]}
      attitude_frame: ned
      frame_id: vn100
    sighting_sigma: 0.003
    pose_source: vicon
    topics: {imu: /vn100/imu, sightings: seen, pose: /mocap/uav1, blobs: spots}
    vicon: {object: Quad 1, sensor: 1, mount: {position: [0, 0, -0.05]}}
    request: {enabled: true, position: [0, 0, -1], position_sigma: 0.01, rho: 0.9, max_age: 0.4, max_sigma_deg: 12}
    naming:
      range: [0.5, 8]
      max_tilt_deg: 60
      beacon_sigma: 0.002
      mount_sigma_deg: 0.4
      confirm_time: 0.3
      coast_time: 0.4
      agility: 2
    cameras:
      front:
        mount: {position: [0.12, 0, 0]}
        sees: [uav2]
        pixart:
          bus: 2
          multiplexer: 0x71
          channel: 3
          format: full
          sensitivity: wii3
          flip_u: true
          flip_v: true
          rate: 40
          latency: 0.002
        optics:
          pinhole: {focal: [1380, 1390], centre: [510, 380], distortion: [0.1, 0, 0, 0], distortion_model: equidistant}
          size: [1024, 768]
          pixel_sigma: 0.7
          direction_sigma: 0.002
      down:
        optics:
          linear:
            elevation: [0, 0, 7e-4]
            azimuth: [0, 7e-4, 0]
            elevation_sigma: [1e-3, 1e-6, 1e-6]
            azimuth_sigma: [1e-3, 1e-6, 1e-6]
      back:
        optics: {wide_field: {focal: [500, 500], centre: [512, 384], growth: 0.5}}
  uav2:
    beacons: {nose: [0.25, 0, 0]}
    pose_source: ekf
    cameras: {left: {}}
    zed:
      mount: {position: [0.1, -0.06, 0], ypr_deg: [90, 0, 90]}
      world: {position: [2, 0, 0], ypr_deg: [90, 0, 90]}
      tracking: true
      imu: false
      camera: left
      spots: {threshold: 220, min_area: 4, max_area: 900, max_count: 8}
      latency: 0.01
      serial: 12345
      resolution: hd720
      fps: 60
      exposure: 10
      area_memory: true
  uav3: {zed: {svo: flight.svo2}}
  uav4: {zed: {wrapper: {model: zed2i, namespace: /uav4/zed_node}}}
pairs:
  - leader: uav1
    follower: uav2
    runs_on: ground
    attitude: {enabled: true, max_age: 0.4, max_sigma_deg: 8, range: 2.5, max_angular_acceleration: 10}
    ekf:
      enabled: true
      max_age: 0.6
      max_imu_gap: 0.4
      max_blind: 3
      max_sigma_deg: 4
      max_position_sigma: 0.8
      extrapolate: false
      gate_probability: 0.99
      max_iterations: 5
      clock_offset: 0.02
      clock_offset_sigma: 0.05
      clock_random_walk: 1e-4
      known_leader: true
      guess:
        pose: {position: [2, 0, 0], ypr_deg: [180, 0, 0]}
        velocity: [0.1, 0, 0]
        position_sigma: 0.3
        attitude_sigma_deg: 5
        velocity_sigma: 0.5
        verify: false
