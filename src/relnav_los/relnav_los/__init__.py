"""Turns camera blobs into named line-of-sight vectors."""
