"""Relative attitude of two vehicles from their sightings."""
