"""`relnav tags`: a sheet of a formation's tags, to print at true size."""

import argparse
from pathlib import Path

from relnav.errors import InputError, suggest
from relnav.formation import load_formation
from relnav.formation.tags import FAMILIES
from relnav.sensors.tags.sheet import FITTED, PAPERS, tag_sheet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    add("formation", metavar="FORMATION", type=Path, help="the formation file")
    add("--out", metavar="PDF", type=Path, default=Path("tags.pdf"), help="default: %(default)s")
    add(
        "--paper",
        type=str.lower,
        choices=[*PAPERS, FITTED],
        default="a4",
        help=f"{FITTED} makes each page as large as its tag needs (default: %(default)s)",
    )
    add("--only", metavar="NAME", help="just the tags of this vehicle or reference")


def run(arguments: argparse.Namespace) -> int:
    """Write the PDF, and list its pages."""
    bodies = load_formation(arguments.formation).bodies
    if (only := arguments.only) is not None and only not in bodies:
        raise InputError(f"no vehicle or reference {only!r}; {suggest(only, bodies)}")
    tags = [(n, tag) for n, body in bodies.items() if only in (None, n) for tag in body.tags]
    printable = [(name, tag) for name, tag in tags if tag.family in FAMILIES]
    if not printable:
        raise InputError(
            f"{arguments.formation}: has no tag that relnav can print; give a vehicle or "
            "reference a line such as `tags: [{family: tag36h11, id: 0, size: 0.16}]`"
        )
    if arguments.out.suffix.lower() != ".pdf":
        raise InputError(f"{arguments.out}: the sheet is a PDF, so end its name in .pdf")
    arguments.out.write_bytes(tag_sheet(printable, arguments.paper))
    for page, (name, tag) in enumerate(printable, 1):
        print(f"Page {page}: {name}, {tag.family}, id {tag.id}, {1000 * tag.size:g} mm")
    for name, tag in (each for each in tags if each[1].family not in FAMILIES):
        print(f"Left out: {name}, id {tag.id}, since relnav has no patterns of {tag.family}")
    print(f"Wrote {arguments.out}. Print it at 100%, and measure the black square.")
    return 0
