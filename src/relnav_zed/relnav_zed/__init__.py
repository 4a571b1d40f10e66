"""Driver for the ZED stereo camera.

Its Python modules are internal: its interface is its executables, topics and services.
"""
