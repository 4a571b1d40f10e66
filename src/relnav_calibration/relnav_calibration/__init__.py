"""Services that calibrate the mounts between sensors.

Its Python modules are internal: its interface is its executables, topics and services.
"""
