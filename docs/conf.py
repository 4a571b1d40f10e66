"""Sphinx's settings. The pages stay plain Markdown, and the site's additions are made here."""

import importlib
import pkgutil
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from sphinx.application import Sphinx

import relnav

CHECKOUT = Path(__file__).resolve().parents[1]
INTERNAL = re.compile(
    r"\._|^relnav\.(cli|estimation|models|dependencies|ros_releases)\b|\.(studies|assets)\b"
)
SECTIONS = {"docs/how-to": "How-to guides", "docs/reference": "Reference", "docs/theory": "Theory"}

project = "relnav"
release = ElementTree.parse(CHECKOUT / "src/relnav/package.xml").findtext("version")
extensions = ["myst_parser", "sphinx.ext.autodoc"]
# The checkout is the source folder, so that a link means the same here as on the repository's page.
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/**/*.md"]
exclude_patterns = [".*", "build", "install", "log", "site", "src", "test"]
myst_heading_anchors = 4
highlight_language = "text"
default_role = "literal"
smartquotes = False
suppress_warnings = ["ref.python"]  # the type `object` is also the name of some fields
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
add_module_names = False
python_use_unqualified_type_names = True
toc_object_entries = False
html_theme = "furo"
html_title = f"relnav {release}"
html_copy_source = False
html_show_copyright = False


def navigation(readme: str) -> str:
    """The sidebar, in the order in which the README's last section lists the pages."""
    pages = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md", readme.rpartition("\n## ")[2]))
    sections: dict[str, list[str]] = {}
    for page in pages:
        others = "About" if len(sections) > 1 else "Getting started"
        sections.setdefault(SECTIONS.get(page.rpartition("/")[0], others), []).append(page)
    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *members, "```\n"])
        for caption, members in sections.items()
    )


def api_reference(_: str) -> str:
    return "".join(
        f"\n## {name}\n\n```{{eval-rst}}\n.. automodule:: {name}\n```\n"
        for name in public_modules("relnav")
    )


def public_modules(package: str) -> Iterator[str]:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
        if not INTERNAL.search(module.name):
            yield module.name
            if module.ispkg:
                yield from public_modules(module.name)


def command_reference(_: str) -> str:
    names = re.findall(r"^    (\S+)", help_of(), re.MULTILINE)
    return "".join(f"\n## relnav {name}\n\n```text\n{help_of(name)}```\n" for name in names)


def help_of(*command: str) -> str:
    return subprocess.check_output(
        [sys.executable, "-m", relnav.__name__, *command, "--help"], text=True
    )


ADDITIONS = {
    "README": navigation,
    "docs/reference/api": api_reference,
    "docs/reference/commands": command_reference,
}


def extend_page(_: Sphinx, page: str, source: list[str]) -> None:
    if page in ADDITIONS:
        source[0] += ADDITIONS[page](source[0])


def keep_docstring_literal(*arguments: object) -> None:
    """Docstrings are plain text with `code`, in which |x| and a*b are mathematics."""
    lines = arguments[-1]
    assert isinstance(lines, list)
    for number, line in enumerate(lines):
        parts = line.split("`")
        parts[::2] = [re.sub(r"([|*\\]|_\b)", r"\\\1", prose) for prose in parts[::2]]
        lines[number] = re.sub(r"(`[^`]+`)(?=\w)", r"\1\\ ", "`".join(parts))


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", extend_page)
    app.connect("autodoc-process-docstring", keep_docstring_literal)
    app.connect("build-finished", add_index)
