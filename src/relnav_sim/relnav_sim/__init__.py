"""Simulated vehicles and the log player.

Its Python modules are internal: its interface is its executables, topics and services.
"""
