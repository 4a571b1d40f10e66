"""`relnav check` as a user runs it."""

import json

import pytest

from relnav.cli.main import main


@pytest.fixture
def in_g(bench):
    return bench.log({("vehicles", "uav2", "imu", "accelerometer_unit"): "g"}).paths[0]


def test_the_written_formation_passes_the_check_that_the_original_fails(in_g, tmp_path, capsys):
    original, mended = (in_g / "formation.yaml").read_bytes(), str(tmp_path / "mended.yaml")
    assert main(["check", str(in_g), "--json", "--write-formation", mended]) == 1
    (finding,) = json.loads(capsys.readouterr().out)["findings"]
    assert (finding["code"], finding["vehicle"]) == ("imu-units", "uav2")
    assert "9.807 times too small" in finding["message"]
    assert "accelerometer_unit: g" in finding["fix"]
    assert (in_g / "formation.yaml").read_bytes() == original

    assert main(["check", str(in_g), "--formation", mended]) == 0
    assert "No mistake found" in capsys.readouterr().out


def test_the_plain_output_has_the_lines_to_copy(in_g, capsys):
    assert main(["check", str(in_g)]) == 1
    printed = capsys.readouterr().out
    assert printed.startswith("1. imu-units, uav2: ")
    assert "imu: {accelerometer_unit: g}" in printed


def test_the_original_is_never_the_copy(in_g, capsys):
    file = in_g / "formation.yaml"
    original = file.read_bytes()
    assert main(["check", str(in_g), "--write-formation", str(file)]) == 1
    assert "is the original" in capsys.readouterr().err
    assert file.read_bytes() == original
