"""The environment variables that put a process inside the workspace."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path

from .layout import Layout, site_packages

# What ./run changed, as it was before, so that a ./run inside a ./run starts from the same place.
_ORIGINALS = "_RELNAV_ORIGINAL_VARIABLES"
_ROS_SEARCH_PATHS = (
    "AMENT_PREFIX_PATH",
    "CMAKE_PREFIX_PATH",
    "COLCON_PREFIX_PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
)


def leave_enclosing_workspace() -> None:
    for name, value in json.loads(os.environ.pop(_ORIGINALS, "{}")).items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def for_set_up(layout: Layout) -> dict[str, str]:
    """The private environment and its ROS 2, without this project's packages."""
    variables = dict(os.environ)
    if layout.ros != "sourced" and "AMENT_PREFIX_PATH" in variables:
        # Two ROS installations in one process do not work.
        for name in (*_ROS_SEARCH_PATHS, "ROS_DISTRO"):
            variables.pop(name, None)
    if variables.pop("PYTHONDONTWRITEBYTECODE", None):
        # Compiling SciPy anew costs each node seconds; a cache elsewhere also keeps sources clean.
        variables.setdefault("PYTHONPYCACHEPREFIX", str(layout.home / "bytecode"))
    variables["VIRTUAL_ENV"] = str(layout.venv)
    _prepend(variables, "PATH", [layout.venv / "bin"])
    if layout.uses_wheels:
        bundled = sorted(site_packages(layout.venv).glob("ros_*.libs"))
        _prepend(variables, "LD_LIBRARY_PATH", [layout.venv / "lib", *bundled])
        _prepend(variables, "AMENT_PREFIX_PATH", [layout.venv])
        _prepend(variables, "CMAKE_PREFIX_PATH", [layout.venv])
        # Otherwise the wheels restart every interpreter to set LD_LIBRARY_PATH themselves.
        variables["_ROS_WHEELS_BOOTSTRAP_COMPLETE"] = "1"
        variables.update(ROS_DISTRO=layout.ros, ROS_VERSION="2", ROS_PYTHON_VERSION="3")
    return variables


def for_command(layout: Layout) -> dict[str, str]:
    """The whole workspace. Python modules come from the checkout, so an edit needs no build."""
    variables = for_set_up(layout)
    prefixes = sorted(path.parent for path in layout.install.glob("*/share"))
    modules = [source for source in layout.sources() if (source / "setup.py").exists()]
    _prepend(variables, "AMENT_PREFIX_PATH", prefixes)
    _prepend(variables, "PATH", layout.install.glob("*/bin"))
    _prepend(variables, "PYTHONPATH", [*modules, *map(site_packages, prefixes)])
    libraries = {path.parent for path in layout.install.glob("*/lib/*.so")}
    _prepend(variables, "LD_LIBRARY_PATH", sorted(libraries))
    originals = {
        name: os.environ.get(name)
        for name in {*variables, *os.environ}
        if variables.get(name) != os.environ.get(name)
    }
    return {**variables, _ORIGINALS: json.dumps(originals)}


def _prepend(variables: dict[str, str], name: str, paths: Iterable[Path]) -> None:
    if entries := [entry for entry in (*map(str, paths), variables.get(name)) if entry]:
        variables[name] = os.pathsep.join(entries)
