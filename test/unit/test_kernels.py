"""Compiled kernels: they agree with plain Python, are cached, and never compile in flight."""

import os
import subprocess
import sys

import numpy as np
import pytest

from relnav._jit import kernels_are_compiled
from relnav.cli.main import main

pytestmark = pytest.mark.skipif(not kernels_are_compiled(), reason="kernels are not compiled")

_ONE_KERNEL = """
from relnav._jit import kernel

@kernel
def double(x: float):
    return 2.0 * x

assert double(2.0) == 4.0
print("loaded" if double.stats.cache_hits else "compiled")
"""

_FLIGHT = """
import sys
from dataclasses import replace
from numba.core.event import install_recorder
from relnav.analysis import Pipeline
from relnav.simulation import Flight, load_scenario

flight = Flight(replace(load_scenario("demo"), duration=2.0))
records = list(flight.records())
pipeline = Pipeline(flight.formation, {(record.vehicle, type(record)) for record in records})
imported = set(sys.modules)
with install_recorder("numba:compile") as compilations:
    kinds = {estimator.kind for estimator, _ in pipeline.run(records)}
    for estimator in pipeline.estimators:
        estimator.latest()
print(sorted(kinds), len(compilations.buffer), sorted(set(sys.modules) - imported))
"""


def python(*arguments, **variables):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    return run


@pytest.fixture
def start(tmp_path):
    """Starts a process with one kernel, whose home is `home` and temporary folder `tmp`."""
    (tmp_path / "one.py").write_text(_ONE_KERNEL)
    (tmp_path / "tmp").mkdir()
    folders = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"}
    return lambda: python(tmp_path / "one.py", XDG_CACHE_HOME="", NUMBA_CACHE_DIR="", **folders)


def test_compiled_and_plain_replays_of_a_flight_agree(tmp_path):
    log, compiled, plain = (str(tmp_path / name) for name in ("log", "compiled", "plain"))
    assert main(["simulate", "rough", "--duration", "3", "--out", log]) == 0
    assert main(["replay", log, "--no-report", "--out", compiled]) == 0
    python("-m", "relnav", "replay", log, "--no-report", "--out", plain, RELNAV_NO_NUMBA=1)
    tables = [path.relative_to(compiled) for path in (tmp_path / "compiled").glob("*/*.csv")]
    assert {table.parent.name for table in tables} == {"attitude", "ekf", "request"}
    for table in tables:
        one, other = (
            np.loadtxt(f"{f}/{table}", delimiter=",", skiprows=1) for f in (compiled, plain)
        )
        assert len(one) > 30
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-6, err_msg=str(table))


def test_nothing_is_compiled_or_imported_once_the_estimators_exist():
    assert python("-c", _FLIGHT).stdout.strip() == "['attitude', 'ekf', 'request'] 0 []"


def test_a_second_start_loads_the_cache_and_a_damaged_cache_is_discarded(start, tmp_path):
    assert [start().stdout.strip() for _ in range(2)] == ["compiled", "loaded"]
    (code,) = (tmp_path / "home").rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert "discarding" in start().stderr
    assert not code.exists()


@pytest.mark.parametrize("use", ["FACTOR", "table[0]", "PART.stop"])
def test_an_edit_to_a_constant_in_another_file_recompiles(tmp_path, use):
    (tmp_path / "one.py").write_text(
        "from constants import *\nfrom relnav._jit import kernel\n"
        f"@kernel\ndef scaled(x: float): return x * {use}\nprint(scaled(1.0))"
    )
    for value in (2, 30):
        constants = f"import numpy\nFACTOR = {value}\n"
        constants += "table, PART = numpy.full(1, FACTOR), slice(0, FACTOR)"
        (tmp_path / "constants.py").write_text(constants)
        assert float(python(tmp_path / "one.py", NUMBA_CACHE_DIR=tmp_path).stdout) == value


def test_with_a_read_only_home_the_cache_is_in_a_private_temporary_folder(start, tmp_path):
    (tmp_path / "home").touch()  # unlike a mode, a file in the way also stops root
    assert [start().stdout.strip() for _ in range(2)] == ["compiled", "loaded"]
    (folder,) = (tmp_path / "tmp").iterdir()
    folder.chmod(0o777)
    run = start()
    assert run.stdout.strip() == "compiled"
    assert "set NUMBA_CACHE_DIR" in run.stderr


def test_every_kernel_compiles():
    assert python("-m", "relnav", "compile").stdout == "The kernels are compiled.\n"


def test_a_start_that_has_to_compile_says_so_and_one_in_a_hurry_runs_python(start, tmp_path):
    (tmp_path / "hurry.py").write_text(
        "from relnav._jit.compiler import Policy, importing\n"
        "from relnav._jit import kernel\n"
        "with importing(Policy(compiles=False)) as policy:\n"
        "    @kernel\n"
        "    def half(x: float): return x / 2\n"
        "print(half(3.0), policy.left_plain)"
    )
    assert python(tmp_path / "hurry.py", NUMBA_CACHE_DIR=tmp_path).stdout == "1.5 ['half']\n"
    assert "waiting for relnav's numerical kernels" in start().stderr
    assert not start().stderr


def test_a_first_replay_does_not_wait_and_leaves_the_compiling_to_the_background(
    tmp_path, monkeypatch, capsys
):
    from relnav.cli import compile as command

    started = []
    monkeypatch.setattr(command, "_python", lambda code, **_: started.append(code))
    monkeypatch.setattr(command, "import_kernels", lambda compiles: ["solve"])
    assert main(["simulate", "pair", "--duration", "1", "--out", str(tmp_path / "log")]) == 0
    assert main(["replay", str(tmp_path / "log"), "--no-report", "--out", str(tmp_path / "o")]) == 0
    assert "A background process then compiles them" in capsys.readouterr().err
    assert len(started) == 1 and "work(compiles=True)" in started[0]


def test_a_numba_that_fails_to_import_gives_a_warning_and_plain_python(tmp_path):
    (tmp_path / "numba.py").write_text("raise AttributeError('coverage has no types')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    run = python("-c", "import relnav.estimators.ekf", PYTHONPATH=path)
    assert run.stderr.splitlines() == [
        "Numba is broken, so relnav runs slower without it: AttributeError: coverage has no types"
    ]
