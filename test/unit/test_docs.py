"""The manual's links lead somewhere, and its examples run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from relnav.formation import parse_formation

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
# Other tests fly the demo, and this one cannot run the test suite.
RUN_ELSEWHERE = ("./run relnav demo", "./run pytest")
HAVE_THEIR_OWN_TEST = ("extending.md",)


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """Those through ./run. Any other needs hardware, Docker or a ROS 2 installation."""
    lines = [line.strip() for block in blocks(page, "sh") for line in block.splitlines()]
    return [c for c in lines if c.startswith("./run relnav") and not c.startswith(RUN_ELSEWHERE)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    table = README.read_text().rpartition("\n## ")[2]
    assert {ROOT / link for link in re.findall(r"\(([\w/-]+\.md)\)", table)} == {*PAGES} - {README}


def test_the_formation_page_starts_with_a_valid_file():
    formation = parse_formation(blocks(ROOT / "docs/reference/formation.md", "yaml")[0])
    assert formation.runs_filter(formation.pair("uav1", "uav2"))


@pytest.mark.parametrize(
    "page",
    [
        p
        for p in PAGES
        if (commands(p) or blocks(p, "python")) and p.name not in HAVE_THEIR_OWN_TEST
    ],
    ids=lambda page: page.name,
)
def test_a_pages_commands_and_programs_run_in_order(page, tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    runnable = [c for c in commands(page) if " up " not in c or os.environ.get("ROS_DISTRO")]
    steps = [["sh", "-c", c.replace("./run", '"$0" -m', 1), sys.executable] for c in runnable]
    steps += [[sys.executable, "-c", program] for program in blocks(page, "python")]
    for step in steps:
        done = subprocess.run(step, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{step}\n{done.stderr}"
