# Start one service by name, as in:  ROS_DOMAIN_ID=17 VEHICLE=uav1 docker compose up vehicle
# FLIGHTS is the host's folder that holds formation.yaml and receives bags and reports.

x-common: &common
  image: relnav:vehicle
  build: { context: .., dockerfile: docker/Dockerfile, target: vehicle }
  init: true
  stop_grace_period: 30s
  volumes:
    - &flights ${FLIGHTS:-~/flights}:/flights
    - &kernels kernels:/root/.cache/relnav

# DDS finds other computers by multicast, and reaches the host's own nodes by shared memory.
# Jazzy's discovery traffic can crash any Humble node that hears it, and such nodes are likeliest
# in domain 0. So ROS_DOMAIN_ID has no default here, and the entrypoint refuses an empty one.
x-networked: &networked
  network_mode: host
  ipc: host

services:
  vehicle:
    <<: [*common, *networked]
    profiles: [vehicle]
    devices:
      - ${I2C_DEVICE:-/dev/i2c-1}:${I2C_DEVICE:-/dev/i2c-1}
    environment:
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-}
      VEHICLE: ${VEHICLE:-}
      RECORD: ${RECORD:-false}
    command:
      - sh
      - -c
      - >-
        exec ros2 launch relnav_bringup vehicle.launch.py formation:=formation.yaml
        vehicle:="$${VEHICLE:?set it to the name of this vehicle}" record:="$$RECORD"

  ground:
    <<: [*common, *networked]
    profiles: [ground]
    image: relnav:ground
    build: { context: .., dockerfile: docker/Dockerfile, target: ground }
    volumes:
      - *flights
      - *kernels
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
    environment:
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-}
      DISPLAY: ${DISPLAY:-:0}
    command: >-
      ros2 launch relnav_bringup ground.launch.py formation:=formation.yaml
      rviz:=${RVIZ:-true} record:=${RECORD:-false}

  # Off every network, so that simulated poses can never reach a real vehicle.
  simulation:
    <<: *common
    profiles: [simulation]
    network_mode: none
    environment:
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    command: >-
      ros2 launch relnav_bringup sim.launch.py scenario:=${SCENARIO:-demo} record:=${RECORD:-false}

volumes:
  kernels:
