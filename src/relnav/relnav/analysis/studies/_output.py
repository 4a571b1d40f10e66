"""How a study presents itself: one page, and the same tables for the terminal."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from relnav.analysis._report.page import Plot, Section, write_page


def publish(page: Path, title: str, sections: Sequence[Section]) -> str:
    """Write the page, and return its text and tables."""
    write_page(page, title, sections)
    blocks = [block for section in sections for block in (section.heading, *section.blocks)]
    return "\n\n".join(str(block) for block in blocks if not isinstance(block, Plot))


def titled_plot(traces: Sequence[Mapping[str, object]], x: str, y: str) -> Plot:
    """Plotly traces on axes with these titles."""
    axes = {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}}
    return Plot({"data": traces, "layout": {"height": 320, **axes}})
