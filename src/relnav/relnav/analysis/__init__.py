"""Replay, comparison with truth, the flight report and the papers' studies."""

from relnav.analysis._assessment import Assessment
from relnav.analysis._comparison import Accuracy, Comparison, ErrorFigures, compare
from relnav.analysis._page import Plot, Section, Table, plot_text, require_plotly, write_page
from relnav.analysis._pipeline import Pipeline
from relnav.analysis._plan import KINDS
from relnav.analysis._recorder import Recorder
from relnav.analysis._replay import replay
from relnav.analysis._statistics import Consistency, chi_square_bounds, track_to_track
from relnav.analysis._summary import Result, Summary

__all__ = [
    "KINDS",
    "Accuracy",
    "Assessment",
    "Comparison",
    "Consistency",
    "ErrorFigures",
    "Pipeline",
    "Plot",
    "Recorder",
    "Result",
    "Section",
    "Summary",
    "Table",
    "chi_square_bounds",
    "compare",
    "plot_text",
    "replay",
    "require_plotly",
    "track_to_track",
    "write_page",
]
