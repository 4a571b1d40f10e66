"""Runs a log through its estimators, and has the flight scored, diagnosed and reported."""
