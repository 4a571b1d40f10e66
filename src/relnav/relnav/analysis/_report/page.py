"""A page of text, tables and plotly figures, in one file that needs no network."""

import base64
import html
import json
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, TypeAlias
from urllib.parse import quote

import numpy as np

from relnav.dependencies import optional, require

_NO_PLOTS = "The plots are left out, since plotly could not be imported when this page was written."


class Markup(str):
    """HTML that relnav wrote itself. Any other string on a page is shown as text."""


@dataclass(frozen=True)
class Table:
    """Rows of text. `str(table)` aligns them for a terminal."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        lines = [[printable(str(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [str.rjust if numeric else str.ljust for numeric in self._numeric_columns()]
        return "\n".join(
            "  ".join(a(c, w) for a, c, w in zip(aligns, line, widths, strict=True)).rstrip()
            for line in lines
        )

    def _numeric_columns(self) -> list[bool]:
        return [
            all(str(row[column])[:1] in "0123456789+-.<" for row in self.rows)
            and not any(isinstance(row[column], Markup) for row in self.rows)
            for column in range(len(self.header))
        ]

    def _html(self) -> str:
        classes = [' class="number"' if numeric else "" for numeric in self._numeric_columns()]

        def line(tag: str, cells: Sequence[object]) -> str:
            pairs = zip(classes, cells, strict=True)
            return f"<tr>{''.join(f'<{tag}{c}>{as_html(cell)}</{tag}>' for c, cell in pairs)}</tr>"

        head, body = line("th", self.header), "\n".join(line("td", row) for row in self.rows)
        return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


@dataclass(frozen=True)
class Plot:
    """A plotly figure, drawn when it scrolls into view."""

    figure: Any
    """A `plotly.graph_objects.Figure`, or a dict with `data` and `layout`."""
    caption: str = ""

    def _html(self) -> str:
        figure = self.figure if isinstance(self.figure, dict) else self.figure.to_plotly_json()
        layout = {k: v for k, v in figure.get("layout", {}).items() if k != "template"}
        text = json.dumps(_plain({"data": figure["data"], "layout": layout}), separators=(",", ":"))
        data = text.replace("<", "\\u003c")  # or a name could end the script element
        return (
            f'<figure><div class="plot" style="height:{int(layout.get("height", 420))}px"></div>'
            f'<script type="application/json">{data}</script>'
            f"<figcaption>{as_html(self.caption)}</figcaption></figure>"
        )


Block: TypeAlias = str | Table | Plot


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and plots."""

    heading: str
    blocks: Iterable[Block]

    @property
    def anchor(self) -> str:
        """What a link to it has after `#`."""
        return quote(self.heading.replace(" ", "-"), safe="", errors="replace")


def write_page(path: Path, title: str, sections: Sequence[Section], subtitle: str = "") -> None:
    """Write the page. Blocks are taken one at a time, so they may come from generators.

    Without a working plotly it has only its text and tables, and a warning says so.
    """
    plotly = optional("plotly.offline", f"{path.name} has no plots")
    assets = files(__package__) / "assets"
    links = [f'<a href="#{s.anchor}">{as_html(s.heading)}</a>' for s in sections]
    head = Template((assets / "page.html").read_text("utf-8")).substitute(
        title=as_html(title),
        subtitle=as_html(subtitle),
        links="".join(links),
        style=(assets / "page.css").read_text("utf-8"),
    )
    with path.open("w", encoding="utf-8", errors="replace") as page:
        page.write(head if plotly else f"{head}{_block_html(_NO_PLOTS)}\n")
        for section in sections:
            page.write(f'<section id="{section.anchor}"><h2>{as_html(section.heading)}</h2>\n')
            blocks = (block for block in section.blocks if plotly or not isinstance(block, Plot))
            page.writelines(f"{_block_html(block)}\n" for block in blocks)
            page.write("</section>\n")
        page.write("</main>\n")
        if plotly:
            for script in (plotly.get_plotlyjs(), (assets / "page.js").read_text("utf-8")):
                page.writelines(("<script>", script, "</script>\n"))
        page.write("</body></html>\n")


def require_plotly() -> None:
    """Raise a RelnavError if pages would have no plots; for long work that is useless without."""
    require("plotly.offline")


def plot_text(text: str) -> str:
    """`text` for a plotly label, which would otherwise read tags in it as HTML."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def as_html(content: object) -> str:
    """Markup as it is, and anything else as text."""
    return content if isinstance(content, Markup) else html.escape(str(content))


def printable(text: str) -> str:
    """`text` without the characters that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def wrapped(line: str) -> str:
    """A paragraph for a terminal. A path stays whole, so that it can be copied."""
    return textwrap.fill(
        printable(line), 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _block_html(block: Block) -> str:
    if isinstance(block, str):
        return block if isinstance(block, Markup) else f"<p>{as_html(block)}</p>"
    return block._html()


def _plain(value: Any) -> Any:
    """What JSON can hold; page.js unpacks the arrays of floats."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype in ("<f4", "<f8"):
        return {"floats": base64.b64encode(value.tobytes()).decode(), "bytes": value.itemsize}
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
