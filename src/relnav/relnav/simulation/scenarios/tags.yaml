# A leader with one ordinary camera, and a follower with one printed tag, 2 m ahead of it. Nothing
# looks back, so the filter has to choose between the flat tag's two poses. The images are rendered
# with blur, noise and a lens that distorts, and every part is off by its default tolerance.
formation:
  version: 1
  vehicles:
    uav1:
      cameras:
        front:
          mount: {position: [0.1, 0, 0]}
          images: front/image_raw/compressed
    uav2:
      tags:
        - {family: tag36h11, id: 0, size: 0.16, pose: {position: [-0.15, 0, 0], ypr_deg: [180, 0, 0]}}
  pairs:
    - {leader: uav1, follower: uav2, attitude: {enabled: false}}
as_built: true
duration: 30
behaviours:
  uav1:
    motion: {station: [-1.1, 0, -1.5], heading_deg: 0, sway: 0.35, yaw_sway_deg: 15, period: 6}
    imu: &imu {rate: 100, vibration: 8}
    pose_rate: 50
  uav2:
    motion: {station: [1.1, 0, -1.5], heading_deg: 10, sway: 0.35, yaw_sway_deg: 40, period: 6}
    imu: *imu
    sightings: {targets: []}
    pose_rate: 50
