"""A stand-in for the Python API of the ZED SDK."""
