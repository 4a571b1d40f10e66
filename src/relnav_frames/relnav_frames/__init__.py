"""The tf tree and the rviz markers of a formation.

Its Python modules are internal: its interface is its executables, topics and services.
"""
