"""A stand-in for the messages of zed-ros2-wrapper."""
