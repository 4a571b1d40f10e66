"""Driver for the PixArt infrared camera.

Its Python modules are internal: its interface is its executables, topics and services.
"""
