"""What the system must supply, checked before the long steps and named when it is missing."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from .layout import Layout
from .steps import SetupError


def check(layout: Layout) -> None:
    present = {"python3-venv": find_spec("ensurepip") is not None}
    if layout.ros != "none":
        present["cmake"] = shutil.which("cmake") is not None
        present["make"] = shutil.which("make") is not None
        present["g++"] = shutil.which(os.environ.get("CXX") or "c++") is not None
        present["python3-dev"] = Path(sysconfig.get_path("include"), "Python.h").exists()
    if missing := " ".join(name for name, found in present.items() if not found):
        raise SetupError(
            f"missing system packages: {missing}. On Debian or Ubuntu: sudo apt install {missing}"
        )
    if layout.ros == "sourced" and not _can_import("rclpy.node"):
        raise SetupError(
            f"{sys.executable} cannot import the sourced ROS 2's rclpy. Set RELNAV_PYTHON to the "
            "interpreter it was built for (usually /usr/bin/python3), or RELNAV_ROS=jazzy."
        )


def _can_import(module: str) -> bool:
    attempt = subprocess.run([sys.executable, "-c", f"import {module}"], capture_output=True)
    return attempt.returncode == 0
