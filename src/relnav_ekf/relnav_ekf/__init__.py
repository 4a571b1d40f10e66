"""Relative pose of two vehicles from their IMUs and beacon sightings.

Its Python modules are internal: its interface is its executables, topics and services.
"""
