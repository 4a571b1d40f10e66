"""Simulated vehicles and the log player."""
