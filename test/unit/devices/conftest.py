import importlib
import json
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from relnav.simulation.vrpn_server import VrpnServer


@pytest.fixture
def zed_sdk(monkeypatch):
    """A function that installs the stand-in `pyzed.sl` with a script, and returns it."""

    def install(**script):
        monkeypatch.syspath_prepend(Path(__file__).parents[2] / "stand_ins")
        monkeypatch.setenv("ZED_SCRIPT", json.dumps(script))
        return importlib.import_module("pyzed.sl")

    yield install
    for name in ("pyzed", "pyzed.sl"):
        sys.modules.pop(name, None)


@pytest.fixture
def server():
    with closing(VrpnServer()) as listening:
        yield listening


@pytest.fixture
def until():
    """A function that repeats `step` until the condition holds."""

    def repeat(condition, step=lambda: time.sleep(0.005)):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            step()

    return repeat
