"""Replay, comparison with truth, the flight report and the papers' studies."""
