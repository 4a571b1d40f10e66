import csv
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from relnav.cli.main import main
from relnav.devices import pixart
from relnav.formation.devices import PixartDevice
from relnav.simulation.i2c import SimulatedI2cBus, SimulatedPixart


@pytest.fixture
def probe_vicon(server, until, capsys):
    """A function that probes a server which sends two poses, then `more`, and hangs up."""

    def run(*options, more=b""):
        with ThreadPoolExecutor(1) as pool:
            status = pool.submit(
                main, ["probe", "vicon", f"tcp://127.0.0.1:{server.port}", *options]
            )
            until(lambda: server.flush() or server.clients)
            server.add_pose('a, "b" ', 1_700_000_000_000_001_000, (0.1, 1 / 3, -2e-9), (0, 0, 0, 1))
            server.add_pose("hidden", 1_700_000_001_000_000_000, (0, 0, 0), (0, 0, 0, 0))
            server.add_bytes(more)
            server.flush()
            server.close()
            return status.result(30), *capsys.readouterr()

    return run


def test_vicon_csv_is_exactly_what_was_sent(probe_vicon):
    status, out, _ = probe_vicon("--csv")
    assert status == 0
    assert out.splitlines() == [
        "name,t,x,y,z,qx,qy,qz,qw",
        '"a, ""b"" ",1700000000.000001,0.1,0.3333333333333333,-2e-09,0.0,0.0,0.0,1.0',
        "hidden,1700000001.000000,0.0,0.0,0.0,0.0,0.0,0.0,0.0",
    ]


@pytest.mark.parametrize(("count", "status", "rows"), [("1", 0, 1), ("2", 0, 2), ("3", 1, 2)])
def test_a_count_that_is_not_reached_is_an_error(probe_vicon, count, status, rows):
    got, out, _ = probe_vicon("--count", count)
    assert (got, len(out.splitlines())) == (status, rows)


@pytest.mark.parametrize(("more", "reason"), [(b"\xff" * 24, "length"), (b"\0\0", "middle")])
def test_a_broken_stream_is_an_error_after_the_good_rows(probe_vicon, more, reason):
    status, out, err = probe_vicon(more=more)
    assert (status, len(out.splitlines())) == (1, 2)
    assert reason in err.splitlines()[-1]


@pytest.fixture
def bus(monkeypatch):
    wired = SimulatedI2cBus(time.time_ns)
    camera = SimulatedPixart(lambda _: np.array([[700, 300]]), np.random.default_rng(0), 10**18)
    wired.attach(camera, PixartDevice(multiplexer=0x71, channel=3))
    monkeypatch.setattr(pixart, "open_i2c_bus", {4: wired}.get)


def test_pixart_rows_show_each_slot(bus, capsys):
    assert main(["probe", "pixart", "4:0x71:3", "--csv", "--count", "2"]) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    filled = [[value for key, value in row.items() if value and key != "t"] for row in rows]
    assert filled == [["1", "700", "467", "2"]] * 2


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["pixart", "4:0x71:2"], "no answer from the camera on I2C bus 4"),
        (["pixart", "4:3"], "no answer from the multiplexer at 0x70"),
        (["pixart", "0x58"], "not a camera's place"),
        (["vicon", "uav1@host"], "not a VRPN address"),
        (["zed", "missing.svo"], "no such recording"),
        (["zed", "--count", "0"], "1 or more"),
    ],
)
def test_trouble_ends_with_one_message(bus, capsys, arguments, problem):
    assert main(["probe", *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert problem in line


def test_zed_shows_a_recording_to_its_end(zed_sdk, tmp_path, capsys):
    zed_sdk(version="4.2.2", states={0: "SEARCHING"})
    (tmp_path / "a.svo").touch()
    assert main(["probe", "zed", str(tmp_path / "a.svo"), "--csv"]) == 0
    out, err = capsys.readouterr()
    rows = list(csv.DictReader(out.splitlines()))
    forward = [float(row["z"]) for row in rows if row["kind"] == "pose"]
    assert forward == pytest.approx([0.01, 0.02, 0.03, 0.04, 0.05])
    assert {row["kind"] for row in rows} == {"pose", "imu", "spots"}
    assert "tracking is lost: SEARCHING" in err
    assert "fx=70.0" in err


def test_a_zed_that_does_not_open_is_an_error(zed_sdk, capsys):
    sl = zed_sdk(refusals=[0])
    assert main(["probe", "zed", "123"]) == 1
    assert "CAMERA_NOT_DETECTED" in capsys.readouterr().err
    assert main(["probe", "zed", "123", "--count", "1"]) == 0
    assert (sl.LOG.parameters.serial, sl.LOG.open_now) == (123, 0)
