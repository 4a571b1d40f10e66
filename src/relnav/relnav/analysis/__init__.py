"""Replay, comparison with truth, the flight report and the papers' studies."""

from relnav.analysis._comparison import Accuracy, Comparison, ErrorFigures, compare
from relnav.analysis._page import Plot, Section, Table, plot_text, write_page
from relnav.analysis._statistics import Consistency, chi_square_bounds, track_to_track

__all__ = [
    "Accuracy",
    "Comparison",
    "Consistency",
    "ErrorFigures",
    "Plot",
    "Section",
    "Table",
    "chi_square_bounds",
    "compare",
    "plot_text",
    "track_to_track",
    "write_page",
]
