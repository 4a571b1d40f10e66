"""The flight report."""

from relnav.analysis._report.layout import write_report

__all__ = ["write_report"]
