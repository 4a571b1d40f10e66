"""The private Python environment, filled from the sets in requirements/."""

from __future__ import annotations

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from . import prerequisites, variables
from .layout import Layout, site_packages
from .steps import SetupError, digest, execute, read_stamp, remove, say, write_stamp

_BUILDER_NUMPY = re.compile(r"/opt/python/[^/]+/lib/[^/]+/site-packages(?=/numpy/)")
_BUILDER_PYTHON = re.compile(r"/opt/python/[^/]+/include/python[0-9.]+")
_OFFLINE_LAUNCHER = """#!{python}
import sys
from relnav.cli.main import main
sys.exit(main())
"""


def required_sets(layout: Layout) -> list[str]:
    if layout.ubuntu_libraries:
        return ["ubuntu"]
    if layout.uses_wheels:
        return ["library", "colcon", layout.ros, "dev"]
    return ["library", "colcon", "dev"] if layout.ros == "sourced" else ["library", "dev"]


def missing_sets(layout: Layout, sets: list[str]) -> list[str]:
    if not _is_sound(layout):
        return sets
    return [name for name in sets if read_stamp(_stamp(layout, name)) != fingerprint(layout, name)]


def fingerprint(layout: Layout, name: str) -> str:
    return digest(_requirements(layout, name).read_bytes())


def install(layout: Layout, sets: list[str]) -> None:
    """Install those of `sets` that are missing or have changed."""
    if not (missing := missing_sets(layout, sets)):
        return
    if not _is_sound(layout):
        _create(layout)
    say(f"installing Python packages ({', '.join(missing)})")
    pip = [str(layout.python), "-m", "pip", "install", "--no-compile", "--no-input"]
    pip += _pinned(layout, missing) if layout.is_pinned else _fitted(layout, missing)
    # An interrupted pip can leave half a package that it later takes for a whole one.
    soundness = _stamp(layout, "venv")
    soundness.unlink()
    try:
        execute(pip, layout.home / "pip.log", variables.for_set_up(layout))
    except SetupError:
        write_stamp(soundness, _identity(layout))  # pip undoes a failure that it can report
        raise
    if layout.ros in missing:
        _point_cmake_at_this_python(layout.venv)
    write_stamp(soundness, _identity(layout))
    for name in missing:
        write_stamp(_stamp(layout, name), fingerprint(layout, name))


def _requirements(layout: Layout, name: str) -> Path:
    return layout.checkout / "requirements" / f"{name}.{'txt' if layout.is_pinned else 'in'}"


def _stamp(layout: Layout, name: str) -> Path:
    return layout.venv / "stamps" / name


def _identity(layout: Layout) -> str:
    """An environment holds absolute paths, so it does not survive a move."""
    return str(layout.venv)


def _is_sound(layout: Layout) -> bool:
    return layout.python.exists() and read_stamp(_stamp(layout, "venv")) == _identity(layout)


def _create(layout: Layout) -> None:
    prerequisites.check(layout)
    say(f"setting up {layout.home}; this takes a few minutes, once")
    remove(layout.home)
    layout.home.mkdir()
    (layout.home / "COLCON_IGNORE").touch()  # hides the copied packages from a user's own build
    command = [sys.executable, "-m", "venv", str(layout.venv)]
    if layout.ros == "sourced":
        command.append("--system-site-packages")
    execute(command, layout.home / "venv.log", variables.for_set_up(layout))
    if layout.ros == "none":  # elsewhere colcon installs the command
        launcher = layout.venv / "bin" / "relnav"
        launcher.write_text(_OFFLINE_LAUNCHER.format(python=layout.python))
        launcher.chmod(0o755)
    write_stamp(_stamp(layout, "venv"), _identity(layout))


def _pinned(layout: Layout, sets: list[str]) -> list[str]:
    return ["--no-deps", *(f"--requirement={_requirements(layout, name)}" for name in sets)]


def _fitted(layout: Layout, sets: list[str]) -> list[str]:
    """Unpinned requirements that keep the NumPy and OpenCV a sourced ROS 2 was built with."""
    lines = [line for name in sets for line in _requirements(layout, name).read_text().splitlines()]
    wanted = [line for line in lines if line and not line.startswith("#")]
    if numpy := _installed_version(layout, "numpy"):
        wanted.append(f"numpy=={numpy}")
    if _installed_version(layout, "cv2"):
        wanted = [line for line in wanted if not line.startswith("opencv")]
    return ["--prefer-binary", *wanted]


def _installed_version(layout: Layout, module: str) -> str:
    command = [str(layout.python), "-c", f"import {module}; print({module}.__version__)"]
    environment = variables.for_set_up(layout)
    return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip()


def _point_cmake_at_this_python(venv: Path) -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    for path in (venv / "share").rglob("*.cmake"):
        text = path.read_text(encoding="utf-8")
        mended = _BUILDER_NUMPY.sub(str(site_packages(venv)), text)
        mended = _BUILDER_PYTHON.sub(sysconfig.get_path("include"), mended)
        if mended != text:
            path.write_text(mended, encoding="utf-8")
