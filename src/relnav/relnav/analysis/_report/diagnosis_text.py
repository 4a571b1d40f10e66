"""A replay's diagnosis in words, for the terminal and the report alike."""

from collections.abc import Iterator

from relnav.analysis._report.page import printable, wrapped
from relnav.analysis._scoring.figures import Examination, Mistake

HOW_TO_MEND = (
    "`relnav check LOG --write-formation FILE` writes a copy of the formation with these lines."
)

_SYMPTOMS_NAMED = 2


def subject(mistake: Mistake) -> str:
    """Such as `imu-units, uav2`."""
    return ", ".join(filter(None, (mistake.code, mistake.vehicle)))


def rivals(mistake: Mistake) -> str:
    """Nothing if it has none."""
    return f"These fit about as well: {' '.join(mistake.rivals)}" if mistake.rivals else ""


def outcome(examination: Examination) -> str:
    """Why the flight was diagnosed, and what came of it."""
    named, others = examination.symptoms[:_SYMPTOMS_NAMED], examination.symptoms[_SYMPTOMS_NAMED:]
    why = "; ".join(named) + (f"; and {len(others)} more signs" if others else "")
    if examination.failure:
        return f"The diagnosis failed ({examination.failure}). It was tried because {why}."
    if not examination.mistakes:
        return f"The tests of `relnav check` name no mistake, though {why}."
    count = len(examination.mistakes)
    found = "a mistake" if count == 1 else f"{count} mistakes, the likeliest cause first"
    return f"Diagnosis: the tests of `relnav check` name {found}."


def terminal_paragraphs(examination: Examination) -> Iterator[str]:
    """Each mistake with its fix, and the formation's lines unwrapped so that they can be copied."""
    yield outcome(examination)
    for mistake in examination.mistakes:
        words = map(wrapped, (f"{subject(mistake)}: {mistake.message}", mistake.fix))
        lines = (f"    {printable(line)}" for line in mistake.lines.splitlines())
        yield "\n".join(filter(None, [*words, *lines, wrapped(rivals(mistake))]))
    if any(mistake.lines for mistake in examination.mistakes):
        yield HOW_TO_MEND


def truth_note(examination: Examination | None) -> str:
    """What faulty poses mean for the figures; nothing if they are sound."""
    return {
        "as given": "",
        "mended": " The log's poses are faulty, so the truth is those poses as mended above.",
        "withheld": " The log's poses are faulty, so nothing is scored against them.",
    }[examination.truth if examination else "as given"]
