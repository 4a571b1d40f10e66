"""Imports of other projects' packages, which may be absent or may raise anything when broken.

Code that can go on without a package asks `optional`; code that cannot uses `require`, or
`deferred` if only a part of its module needs the package.
"""

import importlib
import io
import logging
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import cache, cached_property
from types import ModuleType
from typing import Any

from relnav.errors import PackageError

_REMEDIES = {
    "apriltag_msgs": "install ROS 2's apriltag_msgs, which comes with apriltag_ros",
    "backports": "install backports.zstd with pip",
    "cv2": "install python3-opencv, or opencv-python-headless with pip",
    "lz4": "install lz4 with pip",
    "numpy": "install python3-numpy, or numpy with pip",
    "plotly": "install plotly with pip",
    "px4_msgs": "build the px4_msgs that matches the firmware, and source that workspace",
    "pyulog": "install pyulog with pip",
    "pyzed": "install the ZED SDK and run its get_python_api.py. The package that "
    "`pip install pyzed` brings is an unrelated one",
    "rclpy": "source ROS 2, and use the Python that it was built for",
    "rosbags": "install rosbags with pip",
    "scipy": "install python3-scipy, or scipy with pip",
    "smbus2": "install python3-smbus2, or smbus2 with pip",
    "tf2_ros": "install ROS 2's tf2_ros_py",
    "tqdm": "install python3-tqdm, or tqdm with pip",
    "transforms3d": "install python3-transforms3d, or transforms3d with pip",
    "yaml": "install python3-yaml, or pyyaml with pip",
}
_OTHER_NUMPY = 'it may be built for another NumPy: see "NumPy 1 and 2" in docs/installation.md'
_IMPORT_STATEMENT = re.compile(r"(?:import|from) (\w+)")

_log = logging.getLogger(__name__)


def require(name: str) -> ModuleType:
    """The module, or else a PackageError that says why not and what to do."""
    try:
        # NumPy prints a page and a traceback of its own about a module built for another NumPy.
        with redirect_stderr(io.StringIO()) as printed:
            module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise _explained(name.partition(".")[0], error) from error
    if printed.getvalue():
        print(printed.getvalue(), end="", file=sys.stderr)
    return module


def optional(name: str, otherwise: str, often_absent: bool = False) -> ModuleType | None:
    """The module, or else None and one warning, which begins with what happens `otherwise`.

    A package that is `often_absent` is warned of only if it is there and broken.
    """
    try:
        return require(name)
    except PackageError as error:
        if not (often_absent and _is_absent(name.partition(".")[0], error.__cause__)):
            _warn_once(f"{otherwise}: {error}")
        return None


def use_one_thread() -> None:
    """Call this before NumPy is imported. Threads only slow matrices this small."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def deferred(name: str) -> Any:
    """Stands for a module, which is required when one of its names is first used."""
    return _Deferred(name)


@contextmanager
def explaining_imports() -> Iterator[None]:
    """Raise a PackageError in place of whatever a plain import of a known package raises."""
    try:
        yield
    except (Exception, SystemExit) as error:
        for frame in traceback.extract_tb(error.__traceback__):
            statement = _IMPORT_STATEMENT.match(frame.line or "")
            if statement and statement[1] in _REMEDIES:
                raise _explained(statement[1], error) from error
        raise


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def _outcome(self) -> ModuleType | str:
        """A failure is kept too, since trying again for every frame would be slow."""
        try:
            return require(self._name)
        except PackageError as error:
            return str(error)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # tools that inspect a module's names must import nothing
            raise AttributeError(attribute)
        if isinstance(self._outcome, str):
            raise PackageError(self._outcome)
        return getattr(self._outcome, attribute)


def _explained(package: str, error: BaseException) -> PackageError:
    remedy = _REMEDIES.get(package, "install it")
    if _is_absent(package, error):
        return PackageError(f"the Python package {package} is not installed; {remedy}")
    first_line = str(error).strip().partition("\n")[0]
    if package != "numpy" and re.search("numpy|_ARRAY_API", str(error), re.IGNORECASE):
        remedy = _OTHER_NUMPY
    cause = f"{type(error).__name__}: {first_line}"
    return PackageError(f"the Python package {package} fails to import ({cause}); {remedy}")


def _is_absent(package: str, error: BaseException | None) -> bool:
    return isinstance(error, ModuleNotFoundError) and error.name == package


@cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)
