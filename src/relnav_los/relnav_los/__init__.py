"""Turns blobs and printed tags into named line-of-sight vectors.

Its Python modules are internal: its interface is its executables, topics and services.
"""
