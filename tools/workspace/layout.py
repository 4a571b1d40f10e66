"""Which ROS 2 to use on this machine, and where the environment and the build are kept."""

from __future__ import annotations

import os
import platform
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .steps import SetupError, digest, say

WHEEL_RELEASES = ("jazzy", "kilted")
# As in relnav.ros_releases, which cannot be imported before the set-up.
OLD_RELEASES = (
    "ardent",
    "bouncy",
    "crystal",
    "dashing",
    "eloquent",
    "foxy",
    "galactic",
    "humble",
    "iron",
)
_CHOICES = ("sourced", *WHEEL_RELEASES, "none")
_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
# ROS's CMake files and the #! line of a script break on spaces, punctuation and great length.
_BUILDABLE_PATH = re.compile(r"[A-Za-z0-9_./-]{1,160}")


@dataclass(frozen=True)
class Layout:
    """One workspace: `ros` is sourced, jazzy, kilted or none; `home` holds all that is made."""

    checkout: Path
    home: Path
    ros: str
    ubuntu_libraries: bool = False
    """Whether it has Ubuntu 24.04's versions of NumPy, SciPy and OpenCV, for testing on them."""

    @property
    def uses_wheels(self) -> bool:
        return self.ros in WHEEL_RELEASES

    @property
    def is_pinned(self) -> bool:
        return self.uses_wheels or self.ubuntu_libraries

    @property
    def venv(self) -> Path:
        return self.home / "venv"

    @property
    def python(self) -> Path:
        return self.venv / "bin" / "python"

    @property
    def install(self) -> Path:
        return self.home / "install"

    def sources(self) -> list[Path]:
        """The folder of each package in the checkout."""
        return sorted(path.parent for path in self.checkout.glob("src/*/package.xml"))


def site_packages(prefix: Path) -> Path:
    return prefix / "lib" / _PYTHON / "site-packages"


def choose_layout(checkout: Path, environment: Mapping[str, str]) -> Layout:
    if sys.version_info < (3, 10):  # noqa: UP036 - this is what tells the user of an older one
        raise SetupError(f"{_PYTHON} is too old. Set RELNAV_PYTHON to Python 3.10 or newer.")
    if os.pathsep in str(checkout):
        raise SetupError(f"a search path cannot hold the ':' in {checkout}. Rename that folder.")
    if _wants_ubuntu_libraries(environment):
        home = _choose_home(checkout, environment) / f"ubuntu-{_PYTHON}"
        return Layout(checkout, home, "none", ubuntu_libraries=True)
    ros = _choose_ros(environment)
    name = f"sourced-{environment['ROS_DISTRO']}" if ros == "sourced" else ros
    return Layout(checkout, _choose_home(checkout, environment) / f"{name}-{_PYTHON}", ros)


def _wants_ubuntu_libraries(environment: Mapping[str, str]) -> bool:
    choice = environment.get("RELNAV_LIBRARIES")
    if choice and choice != "ubuntu":
        raise SetupError(f"RELNAV_LIBRARIES is {choice!r}; it must be ubuntu, or not be set.")
    if choice and sys.version_info >= (3, 13):
        raise SetupError(f"NumPy 1.26 has no {_PYTHON}. Set RELNAV_PYTHON to Python 3.10 to 3.12.")
    return bool(choice)


def _choose_ros(environment: Mapping[str, str]) -> str:
    sourced = bool(environment.get("ROS_DISTRO") and environment.get("AMENT_PREFIX_PATH"))
    choice = environment.get("RELNAV_ROS") or ("sourced" if sourced else "jazzy")
    if choice not in _CHOICES:
        raise SetupError(f"RELNAV_ROS is {choice!r}; it must be one of {', '.join(_CHOICES)}.")
    if choice == "sourced" and not sourced:
        raise SetupError("no ROS 2 is sourced. First run `source /opt/ros/jazzy/setup.bash`.")
    if choice == "sourced" and (release := environment["ROS_DISTRO"].lower()) in OLD_RELEASES:
        # Not the wheels unasked: their discovery traffic can crash this computer's own nodes.
        raise SetupError(
            f"ROS 2 {release.title()} is not supported. Source Jazzy or Kilted, or set "
            "RELNAV_ROS=none for the offline commands, or RELNAV_ROS=jazzy for a private Jazzy, "
            f"in a ROS_DOMAIN_ID that has no {release.title()} nodes."
        )
    if choice in WHEEL_RELEASES and (obstacle := _obstacle_to_wheels()):
        say(
            f"the ROS 2 wheels need {obstacle}. The library and the offline commands work; "
            "for the nodes, source a ROS 2 installation. RELNAV_ROS=none hides this note."
        )
        return "none"
    return choice


def _obstacle_to_wheels() -> str | None:
    system, machine = platform.system(), platform.machine()
    if (system, machine) != ("Linux", "x86_64"):
        return f"x86-64 Linux, and this is {machine} {system}"
    library, version = platform.libc_ver()
    if library != "glibc" or tuple(map(int, version.split(".")[:2])) < (2, 28):
        return "glibc 2.28 or newer"
    if sys.version_info >= (3, 14):
        return f"Python 3.10 to 3.13 (set RELNAV_PYTHON), and this is {_PYTHON}"
    return None


def _choose_home(checkout: Path, environment: Mapping[str, str]) -> Path:
    if chosen := environment.get("RELNAV_HOME"):
        candidates = [Path(chosen)]
    else:
        cache = Path(environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        candidates = [checkout / ".run", cache / "relnav" / digest(os.fsencode(checkout))]
    for candidate in candidates:
        if _BUILDABLE_PATH.fullmatch(str(candidate.resolve())):
            return candidate.resolve()
    raise SetupError(
        f"ROS cannot build in {candidates[-1]}. "
        "Set RELNAV_HOME to a folder with a short path free of spaces and punctuation."
    )
