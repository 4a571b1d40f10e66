"""The library as pip installs it: away from the checkout, with only what it says it needs."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement


def execute(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder).as_posix() for path in paths}


@pytest.fixture(scope="module")
def source(checkout, tmp_path_factory):
    """A copy, since a build leaves files beside its source."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("src/relnav", "requirements"):
        shutil.copytree(checkout / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (checkout / "pyproject.toml", checkout / "LICENSE", *checkout.glob("README.md")):
        shutil.copy(path, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    pytest.importorskip("setuptools", minversion="77")
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", source / "dist"]
    execute(sys.executable, "-m", "pip", "wheel", *options, source)
    return next(source.glob("dist/relnav-*-py3-none-any.whl"))


def link_requirements(distribution, site):
    """Stand in for pip's downloads with links to what is installed here, and nothing more."""
    for requirement in map(Requirement, distribution.requires or []):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        found = next(iter(metadata.distributions(name=requirement.name)), None)
        if found is None or not found.read_text("RECORD"):
            pytest.skip(f"{requirement.name} was not installed by pip, so its files are not known")
        for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site / name).exists():
                (site / name).symlink_to(found.locate_file(name))
        link_requirements(found, site)


@pytest.fixture(scope="module")
def relnav(wheel, tmp_path_factory):
    """Runs the installed command in a given folder, and returns what it printed."""
    prefix = tmp_path_factory.mktemp("installed")
    venv.create(prefix, symlinks=True)
    site = prefix / os.path.relpath(sysconfig.get_path("purelib"), sys.prefix)
    outside = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH")
    }
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python"]
    execute(*pip, "install", "--no-deps", "--no-index", wheel, env=outside)
    link_requirements(next(iter(metadata.distributions(name="relnav", path=[str(site)]))), site)
    # Compiling the kernels for one more path would take longer than these short runs.
    outside["RELNAV_NO_NUMBA"] = "1"
    return lambda folder, line: execute(
        prefix / "bin/relnav", *line.split(), cwd=folder, env=outside
    )


def test_the_wheel_and_the_colcon_package_both_hold_every_file_of_the_library(source, wheel):
    package = source / "src" / "relnav"
    execute(sys.executable, "setup.py", "build_py", "--build-lib", source / "colcon", cwd=package)
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    in_wheel = {name.removeprefix("relnav/") for name in names if ".dist-info/" not in name}
    assert in_wheel == files_in(package / "relnav")
    assert in_wheel == files_in(source / "colcon" / "relnav")


def test_a_simulated_bag_is_replayed_into_estimates_and_a_report(relnav, tmp_path):
    relnav(tmp_path, "simulate pair --duration 2 --bag --out flight")
    relnav(tmp_path, "replay flight --out result")
    for estimator in ("attitude", "ekf"):
        assert (tmp_path / "result" / estimator / "uav1__uav2.csv").read_text().count("\n") > 5
    assert "Plotly" in (tmp_path / "result" / "report.html").read_text(encoding="utf-8")


def test_a_sensor_calibrated_against_itself_is_not_turned(relnav, tmp_path):
    relnav(tmp_path, "simulate pair --duration 10 --out flight")
    poses = "flight/uav1/pose.csv"
    result = json.loads(relnav(tmp_path, f"calibrate {poses} {poses} --json"))
    assert [abs(result["X"][3]), abs(result["Y"][3])] == pytest.approx([1, 1], abs=1e-6)


def test_a_study_writes_its_plots(relnav, tmp_path):
    relnav(tmp_path, "study sensitivity --quick --out study")
    assert list(tmp_path.glob("study/*.html"))


def test_the_demo_says_it_is_offline(relnav, tmp_path):
    assert "offline" in relnav(tmp_path, "demo --scenario pair --duration 2")
    assert (tmp_path / "relnav-demo" / "report.html").exists()
