"""All that a server built on the real VRPN library sent to one client, and what it was given."""

import csv
import math
import socket
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest

from relnav.cli.main import main
from relnav.devices.vrpn import PoseReport, VelocityReport, VrpnDecoder


@pytest.fixture(scope="module")
def stream(recordings):
    return (recordings / "vrpn" / "vrpn_server_stream.bin").read_bytes()


@pytest.fixture(scope="module")
def given(recordings):
    with (recordings / "vrpn" / "vrpn_server_stream.csv").open() as file:
        _, *rows = csv.reader(file)
    return [
        PoseReport(
            name,
            int(sensor),
            int(seconds) * 10**9 + int(microseconds) * 1000,
            tuple(map(float, values[:3])),
            tuple(map(float, values[3:])),
        )
        for name, sensor, seconds, microseconds, *values in rows
    ]


def test_the_stream_decodes_exactly_however_it_is_split(stream, given):
    rng = np.random.default_rng(0)
    regular = [range(0, len(stream), size) for size in [*range(1, 100), len(stream)]]
    irregular = [[0, *np.sort(rng.integers(len(stream), size=n))] for n in range(1, 1000, 10)]
    turn = (0.1, -0.2, 0.4, math.sqrt(0.79))
    velocity = VelocityReport("rover", 0, 1700000000954321000, (0.5, -0.25, 0.125), turn, 0.01)
    assert len(given) == 210
    for cuts in regular + irregular:
        decoder = VrpnDecoder()
        reports = [r for a, b in pairwise([*cuts, len(stream)]) for r in decoder.feed(stream[a:b])]
        reports.remove(velocity)
        assert (reports, decoder.pending) == (given, 0)


@pytest.mark.parametrize("options", [[], ["--count", "210"]])
def test_probe_prints_the_stream_in_full_precision(stream, given, capsys, options):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(30)
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        status = pool.submit(main, ["probe", "vicon", address, "--csv", *options])
        with listener.accept()[0] as connection:
            connection.sendall(stream)
        assert status.result(30) == 0
    _, *rows = csv.reader(capsys.readouterr().out.splitlines())
    printed = [(name, Decimal(t) * 10**9, *map(float, values)) for name, t, *values in rows]
    assert printed == [(p.name, p.stamp, *p.position, *p.quaternion) for p in given]
