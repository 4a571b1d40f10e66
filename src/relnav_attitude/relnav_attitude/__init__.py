"""Relative attitude of two vehicles from their sightings.

Its Python modules are internal: its interface is its executables, topics and services.
"""
