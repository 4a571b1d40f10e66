"""`relnav study NAME`: a paper's experiment, with its figures beside ours."""

import argparse
import importlib
from pathlib import Path

from relnav.logs import output_folder

_STUDIES = ("sensitivity", "request", "relative-ins", "naming")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("name", choices=_STUDIES)
    parser.add_argument("--out", type=Path, help="folder for the plots (default: study-NAME)")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs")


def run(arguments: argparse.Namespace) -> int:
    """Print the study's tables, and write its plots."""
    out = arguments.out or Path(f"study-{arguments.name}")
    study = importlib.import_module(f"relnav.analysis.studies.{arguments.name.replace('-', '_')}")
    with output_folder(out, "study") as folder:
        print(study.run(folder, arguments.quick))
        pages = sorted(page.name for page in folder.glob("*.html"))
    print(f"\nPlots: {', '.join(str(out / page) for page in pages)}")
    return 0
