"""A PDF of a formation's tags at their true size, one on each page."""

from collections.abc import Iterator, Sequence

import numpy as np

from relnav.errors import InputError
from relnav.formation.tags import Tag
from relnav.sensors.tags._families import tag_cells

PAPERS = {
    "a4": (210.0, 297.0),
    "letter": (215.9, 279.4),
    "a3": (297.0, 420.0),
    "tabloid": (279.4, 431.8),
}
"""Width and height in mm."""
FITTED = "fit"
"""A paper as large as each tag needs."""

_POINTS_PER_MM = 72 / 25.4
_CAPTION, _BORDER = 30.0, 5.0  # mm: above and below the white margin, and that printers leave blank
_RULER, _NARROWEST = 100, 150.0  # mm


def tag_sheet(tags: Sequence[tuple[str, Tag]], paper: str = "a4") -> bytes:
    """The PDF of tags, each with the name of what carries it. `paper` is in PAPERS, or FITTED."""
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        "<< /Type /Pages /Count {} /Kids [{}] >>".format(
            len(tags), " ".join(f"{4 + 2 * page} 0 R" for page in range(len(tags)))
        ),
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    ]
    for owner, tag in tags:
        width, height = _page_size(owner, tag, paper)
        drawing = "\n".join(_drawing(owner, tag, width, height))
        objects.append(
            f"<< /Type /Page /Parent 2 0 R /Resources << /Font << /F 3 0 R >> >> "
            f"/MediaBox [0 0 {width * _POINTS_PER_MM:.3f} {height * _POINTS_PER_MM:.3f}] "
            f"/Contents {len(objects) + 2} 0 R >>"
        )
        objects.append(f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream")
    return _document(objects)


def _sides(tag: Tag) -> tuple[float, float]:
    """mm; of its black square, and of that with a white margin of one cell."""
    side = 1000 * tag.size
    return side, side * (1 + 2 / len(tag_cells(*tag.code)))


def _page_size(owner: str, tag: Tag, paper: str) -> tuple[float, float]:
    side, whole = _sides(tag)
    least = max(whole, side + 2 * _BORDER, _NARROWEST), whole + 2 * _CAPTION
    fitting = [name for name, size in PAPERS.items() if (np.array(size) >= least).all()]
    if paper != FITTED and paper not in fitting:
        raise InputError(
            f"{owner}'s tag {tag.id} is {whole:.0f} mm wide with its white margin, which does not "
            f"fit on {paper}; use --paper {' or '.join([*fitting, FITTED])}, or a smaller tag"
        )
    return PAPERS.get(paper, least)


def _drawing(owner: str, tag: Tag, width: float, height: float) -> Iterator[str]:
    """In mm from the middle of the page, with y upward."""
    scale, cells, (side, whole) = _POINTS_PER_MM, tag_cells(*tag.code), _sides(tag)
    yield f"{scale:.7f} 0 0 {scale:.7f} {width / 2 * scale:.3f} {height / 2 * scale:.3f} cm"
    cell = side / len(cells)
    for row, column in np.argwhere(cells == 0).tolist():
        left, bottom = column * cell - side / 2, side / 2 - (row + 1) * cell
        yield f"{left:.4f} {bottom:.4f} {cell:.4f} {cell:.4f} re"
    yield "f"  # as one shape, so that no hairline shows between cells
    start, below = -_RULER / 2, -whole / 2 - 9
    yield _text(start, whole / 2 + 5, f"TOP     {owner}: {tag.family}, id {tag.id}")
    yield f"0.2 w {start} {below:.3f} m {-start} {below:.3f} l"
    for mark in np.linspace(start, -start, _RULER // 10 + 1):
        yield f"{mark:g} {below:.3f} m {mark:g} {below + 3:.3f} l"
    yield "S"
    yield _text(
        start, below - 5, f"Print at 100%: this ruler is {_RULER} mm, the square {side:g} mm."
    )
    yield _text(
        start, below - 10, "Keep the white margin, up to the ruler, and glue the sheet flat."
    )


def _text(x: float, y: float, text: str) -> str:
    """In hexadecimal, where no character of a user's name means anything."""
    return f"BT /F 3.5 Tf {x:.3f} {y:.3f} Td <{text.encode('cp1252', 'replace').hex()}> Tj ET"


def _document(objects: list[str]) -> bytes:
    text, entries = "%PDF-1.6\n", ["0000000000 65535 f \n"]
    for number, content in enumerate(objects, 1):
        entries.append(f"{len(text):010} 00000 n \n")
        text += f"{number} 0 obj\n{content}\nendobj\n"
    table = f"xref\n0 {len(entries)}\n{''.join(entries)}"
    trailer = f"trailer\n<< /Size {len(entries)} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    return (text + table + trailer).encode("ascii")
