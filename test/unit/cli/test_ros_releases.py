"""What the commands say on each release of ROS 2."""

import pytest

from relnav import ros_releases
from relnav.cli import demo
from relnav.cli.main import main
from workspace import layout


@pytest.mark.parametrize("command", ["up", "play"])
def test_a_release_that_is_too_old_is_refused_before_any_file_is_read(monkeypatch, capsys, command):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert main([command, "absent"]) == 1
    assert "Humble is not supported; use Jazzy or Kilted" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("release", "warns"),
    [("jazzy", False), ("kilted", False), ("", False), ("lyrical", True), ("rolling", True)],
)
def test_a_newer_release_is_only_warned_of(monkeypatch, caplog, release, warns):
    monkeypatch.setenv("ROS_DISTRO", release)
    ros_releases.check_release()
    assert ("untested" in caplog.text) == warns


@pytest.mark.parametrize(
    ("release", "why"), [("humble", "Humble is not supported"), ("jazzy", "rmw_fastrtps_cpp")]
)
def test_a_demo_that_could_not_keep_to_this_computer_starts_no_node(
    monkeypatch, capsys, tmp_path, release, why
):
    monkeypatch.setenv("ROS_DISTRO", release)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setattr(demo, "has_ros", lambda: True)
    main(["demo", "--scenario", "pair", "--duration", "0.1", "--out", str(tmp_path / "out")])
    printed = capsys.readouterr().out
    assert "This demo is offline" in printed and why in printed


def test_run_knows_the_same_releases():
    assert (ros_releases.SUPPORTED, ros_releases.TOO_OLD) == (
        layout.WHEEL_RELEASES,
        layout.OLD_RELEASES,
    )
