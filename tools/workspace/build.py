"""The colcon build, of those packages whose inputs have changed.

colcon works on a copy of each package's inputs, so the checkout may lie on any path and stays
clean. Python modules are not inputs: they are imported from the checkout.
"""

from __future__ import annotations

import json
import os
from pathlib import Path

from . import packages, prerequisites, tf2_msgs, variables
from .layout import Layout
from .steps import digest, execute, read_stamp, remove, say, write_stamp


def stale_packages(layout: Layout) -> dict[str, dict[str, bytes]]:
    """The inputs of each package that needs building."""
    if layout.ros == "none":
        return {}
    inputs = {source.name: _inputs(source) for source in layout.sources()}
    if layout.uses_wheels:
        inputs["tf2_msgs"] = tf2_msgs.FILES
    return {
        name: files
        for name, files in inputs.items()
        if read_stamp(_stamp(layout, name)) != _fingerprint(layout, files)
    }


def build(layout: Layout) -> None:
    if not (stale := stale_packages(layout)):
        return
    prerequisites.check(layout)
    say(f"building {', '.join(stale)}")
    for name, files in stale.items():
        _stage(layout, name, files)
    colcon: list[str | Path] = [layout.python, "-m", "colcon", "--log-base", os.devnull, "build"]
    colcon += ["--base-paths", "src", "--packages-select", *stale]
    colcon += ["--cmake-force-configure", "--cmake-args", "-DBUILD_TESTING=OFF"]
    colcon += [f"-DPython3_EXECUTABLE={layout.python}"]
    # A user's colcon defaults could move the install or turn it into links.
    environment = {**variables.for_set_up(layout), "COLCON_HOME": str(layout.home)}
    environment.pop("COLCON_DEFAULTS_FILE", None)
    execute(colcon, layout.home / "colcon.log", environment)
    for name, files in stale.items():
        write_stamp(_stamp(layout, name), _fingerprint(layout, files))


def _inputs(source: Path) -> dict[str, bytes]:
    """Every file of a package but its Python modules, by relative path."""
    files = {}
    for parent, folders, names in os.walk(source, followlinks=True):
        folder = Path(parent)
        folders[:] = [
            name
            for name in folders
            if not _is_litter(name) and folder / name != source / source.name
        ]
        for path in (folder / name for name in names if not _is_litter(name)):
            if path.is_file():
                files[path.relative_to(source).as_posix()] = path.read_bytes()
    return files


def _is_litter(name: str) -> bool:
    return name.startswith(".") or name.endswith(("~", "__pycache__", ".egg-info"))


def _stamp(layout: Layout, name: str) -> Path:
    return layout.install / name / "stamp"


def _fingerprint(layout: Layout, files: dict[str, bytes]) -> str:
    ros = packages.fingerprint(layout, layout.ros) if layout.uses_wheels else layout.ros
    return json.dumps([ros, {name: digest(files[name]) for name in files}], sort_keys=True)


def _stage(layout: Layout, name: str, files: dict[str, bytes]) -> None:
    """Copy a package's inputs, touching only what differs so that make can skip the rest."""
    copy, stamp = layout.home / "src" / name, _stamp(layout, name)
    staged = _inputs(copy)
    if staged.keys() - files.keys():  # nothing else uninstalls what a deleted file produced
        remove(layout.install / name)
        remove(copy)
        staged = {}
    if not stamp.exists():  # an interrupted compiler leaves files that make takes for finished
        remove(layout.home / "build" / name)
    stamp.unlink(missing_ok=True)
    for path, content in files.items():
        if staged.get(path) != content:
            (copy / path).parent.mkdir(parents=True, exist_ok=True)
            (copy / path).write_bytes(content)
