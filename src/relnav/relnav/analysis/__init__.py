"""Replay, comparison with truth, the flight report and the papers' studies."""

from relnav.analysis._replay.assessment import Assessment
from relnav.analysis._replay.pipeline import Pipeline
from relnav.analysis._replay.plan import KINDS
from relnav.analysis._replay.run import replay
from relnav.analysis._report.page import Plot, Section, Table, plot_text, require_plotly, write_page
from relnav.analysis._report.summary import Summary
from relnav.analysis._scoring.comparison import Accuracy, Comparison, ErrorFigures, compare
from relnav.analysis._scoring.figures import Result
from relnav.analysis._scoring.recorder import Recorder
from relnav.analysis._scoring.statistics import Consistency, chi_square_bounds, track_to_track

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
