"""Which ROS 2 ./run picks, where it builds, and what it says is missing."""

import platform
import shutil
import sys
from pathlib import Path

import pytest

from workspace import prerequisites
from workspace.layout import Layout, choose_layout
from workspace.steps import SetupError

CLONE = Path("/home/pilot/relnav")
SOURCED = {"ROS_DISTRO": "jazzy", "AMENT_PREFIX_PATH": "/opt/ros/jazzy"}


@pytest.fixture(autouse=True)
def a_machine_that_suits_the_wheels(monkeypatch):
    if sys.version_info >= (3, 14):
        pytest.skip("the wheels have no build for this Python")
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.36"))


@pytest.mark.parametrize(
    ("environment", "ros"),
    [
        ({}, "jazzy"),
        (SOURCED, "sourced"),
        ({"ROS_DISTRO": "noetic"}, "jazzy"),
        ({"RELNAV_ROS": "kilted"}, "kilted"),
        ({**SOURCED, "RELNAV_ROS": "jazzy"}, "jazzy"),
        ({**SOURCED, "ROS_DISTRO": "rolling"}, "sourced"),
        ({**SOURCED, "ROS_DISTRO": "humble", "RELNAV_ROS": "none"}, "none"),
    ],
)
def test_a_sourced_ros_2_is_preferred_unless_another_is_asked_for(environment, ros):
    assert choose_layout(CLONE, environment).ros == ros


def test_each_choice_of_ros_has_its_own_build():
    choices = ("sourced", "jazzy", "kilted", "none")
    homes = {choose_layout(CLONE, {**SOURCED, "RELNAV_ROS": ros}).home for ros in choices}
    assert len(homes) == len(choices)


@pytest.mark.parametrize(
    ("probe", "answer", "words"),
    [
        ("machine", "aarch64", "x86-64 Linux, and this is aarch64"),
        ("system", "Darwin", "x86-64 Linux"),
        ("libc_ver", ("glibc", "2.27"), "glibc 2.28"),
        ("libc_ver", ("", ""), "glibc 2.28"),
    ],
)
def test_where_the_wheels_cannot_run_it_says_so_and_goes_on_without_ros(
    monkeypatch, capsys, probe, answer, words
):
    monkeypatch.setattr(platform, probe, lambda: answer)
    assert choose_layout(CLONE, {}).ros == "none"
    assert words in capsys.readouterr().err
    assert choose_layout(CLONE, SOURCED).ros == "sourced"


@pytest.mark.parametrize(
    ("clone", "environment", "words"),
    [
        (CLONE, {"RELNAV_ROS": "humble"}, "one of sourced, jazzy, kilted, none"),
        (CLONE, {"RELNAV_ROS": "sourced"}, "no ROS 2 is sourced"),
        (CLONE, {**SOURCED, "ROS_DISTRO": "humble"}, "Humble is not supported. Source Jazzy"),
        (CLONE, {"RELNAV_LIBRARIES": "debian"}, "must be ubuntu"),
        (CLONE, {"RELNAV_HOME": "/home/pilot/my builds"}, "Set RELNAV_HOME"),
        (Path("/home/pilot/a:b"), {}, "Rename that folder"),
    ],
)
def test_an_impossible_choice_is_refused_with_the_remedy(clone, environment, words):
    with pytest.raises(SetupError, match=words):
        choose_layout(clone, environment)


def test_clones_on_paths_that_ros_cannot_build_in_get_separate_builds_in_the_cache():
    cache = {"XDG_CACHE_HOME": "/home/pilot/.cache"}
    first, second = (choose_layout(CLONE / name, cache).home for name in ("a b", "a (1)"))
    assert first != second
    assert first.is_relative_to("/home/pilot/.cache/relnav")
    assert choose_layout(CLONE, cache).home.is_relative_to(CLONE / ".run")


def test_all_missing_system_packages_are_named_at_once(monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(SetupError, match=r"apt install .*cmake make g\+\+"):
        prerequisites.check(Layout(tmp_path, tmp_path, "jazzy"))
