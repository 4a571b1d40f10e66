"""Attitude of one vehicle from known landmarks and its gyroscope (REQUEST).

Its Python modules are internal: its interface is its executables, topics and services.
"""
