"""`relnav check` on real recordings, and on the mistakes of a simulator that is not relnav's."""

import shutil
import subprocess
import sys
from functools import cache

import pytest

from relnav.diagnosis import diagnose
from relnav.logs import open_log

MISTAKES = [
    ("swapped-landmarks", "landmarks", None),
    ("camera-10-deg", "camera-mount", "uav1"),
    ("flu-imu", "imu-axes", "uav2"),
    ("gyro-clipped", "imu-fault", "uav2"),
    ("imu-bursts", "stamps", "uav2"),
    ("clock-step", "stamps", "uav2"),
    ("poses-z-up", "poses", None),
]


@pytest.fixture(scope="module")
def tool(recordings):
    def run(name, *arguments):
        subprocess.run([sys.executable, recordings.parent / "tools" / name, *arguments], check=True)

    return run


@pytest.fixture(scope="module")
def rig(tool, tmp_path_factory):
    @cache
    def made(*options):
        path = tmp_path_factory.mktemp("rig") / "log"
        tool("make_rig.py", path, "21", "--seconds", "30", *options)
        return path

    return made


@pytest.mark.parametrize(
    "name", ["mrclam", "starry-night", "euroc-pair", "lighthouse-1", "lighthouse-2", "rough-flight"]
)
def test_a_recording_has_no_mistake(recordings, name):
    diagnosis = diagnose(open_log(recordings / name))
    assert not diagnosis.findings
    assert diagnosis.checked


def test_imus_that_are_three_degrees_askew_as_stated_are_no_mistake(recordings, tmp_path):
    lines = (recordings / "miluv-trio" / "formation.yaml").read_text().splitlines(keepends=True)
    (tmp_path / "formation.yaml").write_text("".join(x for x in lines if "antennas" not in x))
    assert not diagnose(open_log(recordings / "miluv-trio", tmp_path / "formation.yaml")).findings


@pytest.mark.parametrize("options", [(), ("--blobs",), ("--vibration", "20")])
def test_a_sound_rig_has_no_mistake(rig, options):
    assert not diagnose(open_log(rig(*options))).findings


@pytest.mark.parametrize(("mistake", "code", "vehicle"), MISTAKES)
def test_a_mistake_is_named_and_its_mend_passes(rig, tool, tmp_path, mistake, code, vehicle):
    log = shutil.copytree(rig(), tmp_path / "log")
    tool("spoil.py", log, mistake)
    if code != "poses":
        for poses in log.glob("*/pose.csv"):
            poses.unlink()
    diagnosis = diagnose(open_log(log))
    assert [(finding.code, finding.vehicle) for finding in diagnosis.findings] == [(code, vehicle)]
    if diagnosis.edits:
        assert not diagnose(open_log(log, diagnosis.formation)).findings
