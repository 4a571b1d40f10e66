"""Relative pose of two vehicles from their IMUs and beacon sightings."""
