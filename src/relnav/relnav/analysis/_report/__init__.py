"""Puts a flight's figures into words and plots: for a terminal, summary.json and report.html."""
