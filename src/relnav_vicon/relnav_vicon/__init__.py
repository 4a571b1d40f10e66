"""Driver for VICON motion capture over VRPN.

Its Python modules are internal: its interface is its executables, topics and services.
"""
