# Every kind of learnt part. The values are made up.
version: 1
vehicles:
  uav1:
    learnt:
      revision: 1790000000000000001
      rig:
        parts:
          imu mount:
            error: [0.01, -0.02, 0.005]
            sigma: [0.002, 0.003, 0.004]
            drawn: [0, 0, 0, 1, 0, 0, 1, 0, 0]
          camera at 0.1 0 0 latency: {error: [0.012], sigma: [0.001]}
        correlations: [[0.25], [0, 0], [0, 0, -0.5]]
  uav2:
    learnt:
      revision: 1790000000000000002
      rig:
        parts:
          imu mount:
            error: [-0.004, 0.003, 0.02]
            sigma: [0.002, 0.002, 0.008]
            drawn: [0, 0, 0, 1, 0, 0, 1, 0, 0]
          imu scale:
            error: [0.001, -0.002, 0.003, 0.0001, 0.0002, -0.0003]
            sigma: [0.004, 0.004, 0.001, 0.005, 0.005, 0.005]
          camera front mount:
            error: [0.015, 0.002, -0.009]
            sigma: [0.001, 0.001, 0.001]
            drawn: [0.12, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1380.0, 1390.0, 510.0, 380.0]
          camera front position:
            error: [0.003, -0.001, 0.002]
            sigma: [0.002, 0.002, 0.003]
            drawn: [0.12, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1380.0, 1390.0, 510.0, 380.0]
          camera front scale:
            error: [-0.007]
            sigma: [0.0005]
            drawn: [0.12, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1380.0, 1390.0, 510.0, 380.0]
          camera front latency: {error: [0.021], sigma: [0.0008]}
          beacon nose place:
            error: [0.0004, -0.0011, 0.0007]
            sigma: [0.0005, 0.0004, 0.0003]
            drawn: [0.25, 0, 0]
