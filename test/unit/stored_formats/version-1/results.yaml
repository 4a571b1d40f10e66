version: 1
vehicles:
  uav1:
    mounts:
      imu_vicon:
        revision: 1797732024847336512
        fit:
          world:
            quaternion: [1.0, 0.0, 0.0, 0.0]
          mount:
            quaternion: [0.0, 1.0, 0.0, 0.0]
          time_offset: 0.004
          sigma_deg: 0.1
          residual_median_deg: 0.3
    cameras:
      back:
        revision: 1797732024847470752
        mount:
          position: [-0.1, 0.0, 0.0]
          quaternion: [0.0, 0.0, 1.0, 0.0]
        optics:
          pinhole:
            focal: [1400.0, 1401.0]
            centre: [512.0, 384.0]
          pixel_sigma: 0.6
          direction_sigma: 0.001
  uav2:
    mounts:
      imu_zed:
        revision: 1797732024847410202
        fit:
          world:
            position: [1.0, 2.0, 3.0]
            quaternion: [0.5, 0.5, 0.5, 0.5]
          mount:
            position: [0.11, -0.05, 0.02]
            quaternion: [0.5, 0.5, 0.5, 0.5]
          has_positions: true
          time_offset: -0.01
          sigma_deg: 0.2
          residual_median_deg: 0.4
