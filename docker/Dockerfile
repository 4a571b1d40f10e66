# Build from the root of the checkout:  docker build -f docker/Dockerfile --target vehicle .
# The base image exists for x86-64 and 64-bit ARM, and nothing here depends on which.

# The manifests alone, so that a change of code does not repeat the downloads below.
FROM ros:jazzy-ros-base AS manifests
COPY src /src
RUN find /src ! -type d ! -name package.xml -delete && find /src -type d -empty -delete

FROM ros:jazzy-ros-base AS vehicle
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /opt/relnav

COPY --from=manifests /src src
# Ubuntu drops superseded versions from its archive, so a pinned one would soon not install.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-venv \
    && rosdep update --rosdistro jazzy \
    && rosdep install -y --from-paths src --ignore-src --rosdistro jazzy \
    && rm -rf /var/lib/apt/lists/*

# Numba and the offline commands' libraries, on top of Ubuntu's NumPy 1. The ZED's Python API needs
# NUMPY=2, which breaks Ubuntu's OpenCV and SciPy, so then every library comes from pip.
ARG NUMPY=1
COPY requirements/library.txt ./
RUN python3 -m venv --system-site-packages venv \
    && if [ "$NUMPY" = 2 ]; then cp library.txt extras.txt; else \
        grep -E '^(numba|plotly|pyulog|rosbags)==' library.txt > extras.txt \
        && python3 -c 'import numpy; print(f"numpy=={numpy.__version__}")' >> extras.txt; fi \
    && venv/bin/pip install --no-cache-dir --requirement extras.txt \
    && venv/bin/python -c 'import cv2, scipy.linalg, transforms3d'

COPY config config
COPY launch launch
COPY src src
COPY colcon.meta docker/entrypoint ./
# Scripts name the interpreter that ran colcon, so it must be the one that sees Numba.
# hadolint ignore=SC1091,SC3046
RUN source /opt/ros/jazzy/setup.bash \
    && venv/bin/python -m colcon build --base-paths src --merge-install \
    && rm -rf build log
WORKDIR /flights
# ros2 launch ends its nodes and closes the bag on SIGINT, but not on SIGTERM.
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/relnav/entrypoint"]
CMD ["relnav", "demo"]

FROM vehicle AS ground
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*
