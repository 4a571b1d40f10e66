"""Holds estimates against truth, for the figures of a flight."""
