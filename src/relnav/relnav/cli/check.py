"""`relnav check`: names what is wrong with a rig, and writes the formation that mends it."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from relnav.cli._arguments import add_log_argument
from relnav.cli._progress import progress
from relnav.diagnosis import Diagnosis, diagnose
from relnav.errors import InputError
from relnav.formation.mending import edit_lines, write_mended
from relnav.logs import open_log

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add_log_argument(parser)
    add("--formation", metavar="F", type=Path, help="the formation file (default: the log's own)")
    add("--json", action="store_true", help="print the diagnosis as JSON")
    add("--write-formation", metavar="F", type=Path, help="write a mended copy of the formation")


def run(arguments: argparse.Namespace) -> int:
    """Print the diagnosis. The status is 1 if it has a finding."""
    with progress("reading") as show:
        log = open_log(arguments.log, arguments.formation, show)
    copy, original = arguments.write_formation, log.formation_file
    if copy and original and copy.exists() and copy.samefile(original):
        raise InputError(f"{copy}: is the original, which stays as it is; choose another name")
    with progress("checking") as show:
        diagnosis = diagnose(log, show)
    if arguments.json:
        print(json.dumps(diagnosis.as_json(), indent=2))
    else:
        print("\n\n".join(_paragraphs(diagnosis)))
    if copy:
        write_mended(copy, log.formation, diagnosis.edits, original)
        how = (
            "with these mends"
            if diagnosis.edits
            else "unchanged, as there is nothing to mend in it"
        )
        print(f"Wrote the formation to {copy}, {how}.", file=sys.stderr)
    return int(bool(diagnosis.findings))


def _paragraphs(diagnosis: Diagnosis) -> Iterator[str]:
    count = len(diagnosis.checked)
    if not diagnosis.findings:
        yield f"No mistake found in {count} comparisons." if count else "Nothing could be checked."
    for number, finding in enumerate(diagnosis.findings, 1):
        subject = ", ".join(filter(None, (finding.code, finding.vehicle)))
        lines = [_wrapped(f"{subject}: {finding.message}", f"{number}. ")]
        lines.append(_wrapped(finding.remedy, "   "))
        lines.append(textwrap.indent(edit_lines(finding.edits), " " * 5))
        if finding.rivals:
            lines.append(_wrapped(f"These fit about as well: {' '.join(finding.rivals)}", "   "))
        yield "\n".join(filter(None, lines))
    for title, items in (("Notes:", diagnosis.notes), ("Not checked:", diagnosis.unchecked)):
        if items:
            yield "\n".join([title, *(_wrapped(item, "- ") for item in items)])


def _wrapped(text: str, first: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first))
