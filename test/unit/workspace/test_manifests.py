"""What rosdep and pip are told is what the code imports."""

import ast
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

ROSDEP_KEYS = {
    "cv2": "python3-opencv",
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "smbus2": "python3-smbus2",
    "tf2_ros": "tf2_ros_py",
    "tqdm": "python3-tqdm",
    "transforms3d": "python3-transforms3d",
    "yaml": "python3-yaml",
}
ROS_PACKAGES = {"ament_index_python", "launch", "launch_ros", "rclpy", "rosidl_default_runtime"}
ROS_PACKAGES |= {"builtin_interfaces", "rcl_interfaces", "std_srvs"}
# A vehicle flies without these: a speed-up, the offline commands' libraries and the ZED SDK.
NOT_FROM_ROSDEP = {"numba", "llvmlite", "plotly", "pyzed"}
NOT_FROM_ROSDEP |= {"backports", "compression", "lz4", "pyulog", "rosbags"}
NOT_FROM_ROSDEP |= {"apriltag_msgs", "zed_msgs"}  # they come with the nodes that publish them
# Started as programs, as every node package is. rviz2 is left out to keep vehicles free of a GUI.
BRINGUP_ALSO_RUNS = {"ros2launch", "rosbag2"}
GUARDED_IMPORTS = {"deferred", "optional", "require"}


@pytest.fixture(scope="module")
def manifests(checkout):
    return {path.parent: ElementTree.parse(path) for path in checkout.glob("src/*/package.xml")}


def imported_modules(package):
    files = [*(package / package.name).rglob("*.py"), *package.glob("launch/*.py")]
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in GUARDED_IMPORTS:
            names = [name.value for name in node.args[:1] if isinstance(name, ast.Constant)]
            yield from (name.partition(".")[0] for name in names)


def needed_keys(package):
    modules = set(imported_modules(package)) - sys.stdlib_module_names - NOT_FROM_ROSDEP
    keys = {ROSDEP_KEYS.get(module, module) for module in modules}
    if package.name == "relnav_bringup":
        keys |= {path.parent.name for path in package.parent.glob("*/setup.cfg")}
        keys |= BRINGUP_ALSO_RUNS
    return keys - {package.name}


def test_each_python_package_declares_exactly_what_it_uses(manifests):
    mistakes = []
    for package in (package for package in manifests if (package / "setup.py").exists()):
        declared = {key.text for key in manifests[package].iter("exec_depend")}
        needed = needed_keys(package)
        mistakes += [f"{package.name} lacks <exec_depend>{key}" for key in needed - declared]
        mistakes += [f"{package.name} does not use {key}" for key in declared - needed]
    assert not mistakes, "\n".join(sorted(mistakes))


def test_every_dependency_is_a_package_of_ros_or_has_a_known_rosdep_key(manifests):
    keys = {key.text for manifest in manifests.values() for key in manifest.iter("exec_depend")}
    others = {key for key in keys if not re.fullmatch(r"relnav\w*|\w+_msgs", key)}
    assert others <= {*ROSDEP_KEYS.values(), *BRINGUP_ALSO_RUNS, *ROS_PACKAGES}


def test_the_interface_package_declares_the_packages_of_its_fields(checkout, manifests):
    package = checkout / "src" / "relnav_msgs"
    text = "\n".join(path.read_text() for path in [*package.glob("msg/*"), *package.glob("srv/*")])
    used = set(re.findall(r"^(\w+)/\w+", text, re.MULTILINE)) - {package.name}
    assert {key.text for key in manifests[package].iter("depend")} == used


def test_what_runs_on_a_vehicle_imports_only_what_rosdep_supplies(checkout):
    pytest.importorskip("rclpy")
    nodes = [f"{path.parent.name}.{path.stem}" for path in checkout.glob("src/*/*/*_node.py")]
    assert nodes
    commands = ["relnav.cli.probe", "relnav.cli.up", "relnav_bringup.commands"]
    absent = sorted(NOT_FROM_ROSDEP - sys.stdlib_module_names)
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); import "
    command = [sys.executable, "-c", script + ", ".join(nodes + commands)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr


def test_all_packages_carry_one_version(checkout, manifests):
    versions = {manifest.findtext("version") for manifest in manifests.values()}
    for path in [checkout / "pyproject.toml", *checkout.glob("src/*/setup.py")]:
        versions.update(re.findall(r'\bversion ?= ?"(.*)"', path.read_text()))
    assert len(versions) == 1


def test_the_environment_with_ubuntus_versions_lacks_no_library(checkout):
    def names(file):
        text = (checkout / "requirements" / file).read_text()
        return set(re.findall(r"^[\w-]+", text, re.MULTILINE))

    ubuntu = {name.replace("-contrib", "") for name in names("ubuntu.in")}
    assert names("library.in") - {"numba"} <= ubuntu


def test_every_requirement_is_pinned_to_a_version_and_to_no_address(checkout):
    def lines(path):
        return [line for line in path.read_text().splitlines() if not line.startswith("#")]

    wishes = list(checkout.glob("requirements/*.in"))
    assert wishes
    for path in wishes:
        pins = [
            re.fullmatch(r"([\w-]+)==[\w.]+( ; .*)?", line)
            for line in lines(path.with_suffix(".txt"))
        ]
        assert all(pins), path
        assert {re.match(r"[\w-]+", line)[0] for line in lines(path)} <= {pin[1] for pin in pins}
