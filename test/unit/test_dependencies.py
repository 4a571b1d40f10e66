"""Packages that are absent, or that raise on import, cost a warning or one message."""

import logging
import os
import subprocess
import sys

import pytest

from relnav.analysis import Plot, Section, Table, write_page
from relnav.cli._progress import progress
from relnav.cli.main import main
from relnav.dependencies import deferred, explaining_imports, optional, require
from relnav.errors import PackageError

OTHER_NUMPY = """
import sys
print("A module that was compiled using NumPy 1.x ...\\nTraceback", file=sys.stderr)
raise ImportError("numpy.core.multiarray failed to import")
"""
FAULTS = {
    "AttributeError": "import os; os.no_such_name",
    "SyntaxError": "def (",
    "SystemExit": "raise SystemExit('no licence')",
    "ModuleNotFoundError": "import what_it_depends_on",
    "OSError": "import ctypes; ctypes.CDLL('libabsent.so')",
}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """A function that hides a package behind one with this source."""

    def plant(package, source):
        (tmp_path / "packages" / package).mkdir(parents=True)
        (tmp_path / "packages" / package / "__init__.py").write_text(source)
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            monkeypatch.delitem(sys.modules, name)
        monkeypatch.syspath_prepend(tmp_path / "packages")

    return plant


@pytest.mark.parametrize("fault", FAULTS)
def test_whatever_an_import_raises_is_named_with_the_remedy(plant, caplog, fault):
    plant("smbus2", FAULTS[fault])
    expected = rf"smbus2 fails to import \({fault}: .*install python3-smbus2"
    with pytest.raises(PackageError, match=expected):
        require("smbus2")
    with pytest.raises(PackageError, match=expected), explaining_imports():
        import smbus2  # noqa: F401
    module = deferred("smbus2")
    with pytest.raises(PackageError, match=expected):
        module.SMBus()
    for _ in range(2):
        assert optional("smbus2", "no bus", often_absent=True) is None
    (warning,) = caplog.records
    assert (warning.levelno, warning.getMessage()[:7]) == (logging.WARNING, "no bus:")


def test_absence_is_told_from_breakage_and_may_be_normal(caplog):
    assert optional("never_written.part", "no matter", often_absent=True) is None
    assert not caplog.records
    assert optional("never_written.part", "a loss") is None
    assert "a loss: the Python package never_written is not installed" in caplog.text


def test_our_own_faults_and_ctrl_c_are_not_disguised(plant):
    plant("a_users_node", "1 / 0")
    with pytest.raises(ZeroDivisionError), explaining_imports():
        import a_users_node  # noqa: F401
    plant("tqdm", "raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        optional("tqdm", "no bar")


def test_a_module_built_for_another_numpy_gives_one_line(plant, capsys):
    plant("cv2", OTHER_NUMPY)
    with pytest.raises(PackageError, match="NumPy 1 and 2"):
        require("cv2")
    assert not capsys.readouterr().err


def test_without_tqdm_the_work_goes_on(plant, caplog):
    plant("tqdm", FAULTS["AttributeError"])
    with progress("working") as show:
        show(0.5)
    assert "no progress is shown" in caplog.text


def test_without_plotly_a_page_keeps_its_text_and_tables(plant, tmp_path, caplog):
    plant("plotly", FAULTS["AttributeError"])
    blocks = ["Some words.", Table(["error"], [["0.25"]]), Plot({"data": []}, "a caption")]
    write_page(tmp_path / "page.html", "study", [Section("Results", blocks)])
    page = (tmp_path / "page.html").read_text()
    assert "Some words." in page and "0.25" in page and "plots are left out" in page
    assert "a caption" not in page and "<script" not in page
    assert "page.html has no plots" in caplog.text


@pytest.mark.parametrize("package", ["rosbags", "lz4"])
def test_a_bag_ends_with_one_message_that_blames_the_right_package(
    plant, tmp_path, capsys, package
):
    plant(package, FAULTS["OSError"])
    (tmp_path / "flight.mcap").touch()
    assert main(["check", str(tmp_path / "flight.mcap")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"package {package} fails to import" in line


def relnav(tmp_path, *arguments):
    paths = os.pathsep.join([str(tmp_path / "packages"), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "relnav", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": paths}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


def test_a_command_needs_none_of_the_packages_that_it_does_not_use(plant, tmp_path):
    for package in ("cv2", "lz4", "plotly", "rosbags", "smbus2", "tqdm"):
        plant(package, FAULTS["AttributeError"])
    done = relnav(tmp_path, "simulate", "pair", "--duration", "0.2", "--out", tmp_path / "log")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "log" / "uav1" / "imu.csv").is_file()


def test_a_package_that_everything_needs_ends_a_command_with_one_message(plant, tmp_path):
    plant("scipy", "raise ValueError('numpy.dtype size changed')")
    done = relnav(tmp_path, "calibrate", "r.csv", "q.csv")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "scipy fails to import" in line and "NumPy 1 and 2" in line
