name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  jazzy:
    name: All checks in the official Jazzy image
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container: ros:jazzy-ros-base
    steps:
      - uses: actions/checkout@v4
      - name: Install what the packages declare
        run: |
          apt-get update
          apt-get install -y python3-venv
          rosdep update --rosdistro jazzy
          rosdep install -y --from-paths src --ignore-src --rosdistro jazzy
      - name: Build as an ordinary workspace, with nothing from pip
        run: |
          source /opt/ros/jazzy/setup.bash
          cd "$(mktemp -d)"
          colcon build --base-paths "$GITHUB_WORKSPACE"
          source install/setup.bash
          ros2 launch relnav_bringup vehicle.launch.py --show-args
      - name: Check and test
        run: |
          source /opt/ros/jazzy/setup.bash
          .ci/run

  ubuntu:
    name: All the library's tests on Ubuntu 24.04's NumPy, SciPy and OpenCV
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: .ci/ubuntu test/unit --numprocesses=2

  wheels:
    name: Tests on the ${{ matrix.ros }} wheels, Python ${{ matrix.python }}
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { ros: jazzy, python: "3.10" }
          - { ros: kilted, python: "3.13" }
    env:
      RELNAV_ROS: ${{ matrix.ros }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ./run pytest
