"""The report's section on the mistakes that were diagnosed."""

from collections.abc import Iterator

from relnav.analysis._report.diagnosis_text import HOW_TO_MEND, rivals, subject
from relnav.analysis._report.page import Block, Markup, as_html
from relnav.analysis._scoring.figures import Examination


def diagnosis_blocks(examination: Examination) -> Iterator[Block]:
    """Each mistake with its fix, and the formation's lines ready to be copied."""
    for mistake in examination.mistakes:
        yield Markup(f'<h3><span class="badge bad">{as_html(subject(mistake))}</span></h3>')
        yield mistake.message
        yield Markup(f"<p><b>{as_html(mistake.fix)}</b></p>")
        if mistake.lines:
            yield Markup(f"<pre>{as_html(mistake.lines)}</pre>")
        if mistake.rivals:
            yield rivals(mistake)
    if any(mistake.lines for mistake in examination.mistakes):
        yield Markup(f'<p class="note">{as_html(HOW_TO_MEND)}</p>')
