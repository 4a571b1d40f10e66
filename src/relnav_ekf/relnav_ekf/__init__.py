"""Relative poses of a leader's followers from their IMUs, beacon sightings and ranges.

Its Python modules are internal: its interface is its executables, topics and services.
"""
