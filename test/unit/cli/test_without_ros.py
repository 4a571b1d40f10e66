"""What the commands that use ROS do where there is none."""

import pytest

from relnav.cli import _ros
from relnav.cli.main import main


@pytest.fixture(autouse=True)
def no_ros(monkeypatch):
    monkeypatch.setattr(_ros, "entry_points", lambda group: ())


def test_the_demo_runs_offline_and_says_so(tmp_path, capsys):
    assert main(["demo", "--duration", "3", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "offline" in printed and "ekf uav1__uav3" in printed
    assert (tmp_path / "report.html").is_file()


def test_the_demo_fails_when_an_estimator_gives_nothing(tmp_path, capsys):
    assert main(["demo", "--scenario", "pair", "--duration", "0.1", "--out", str(tmp_path)]) == 1
    assert "no estimate from ekf uav1__uav2" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["up", "play"])
def test_the_others_say_what_they_need(command, capsys):
    assert main([command, "anything"]) == 1
    assert "needs ROS 2" in capsys.readouterr().err
