import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.devices import DeviceError
from relnav.devices.vrpn import PoseReport, VelocityReport, VrpnClient, VrpnConnection
from relnav.formation import parse_formation
from relnav.formation.devices import VrpnAddress
from relnav.records import PoseSample
from relnav.simulation.vrpn_server import SimulatedVicon, VrpnServer

UPRIGHT = (0, 0, 0, 1)


@pytest.fixture(params=["tcp", "udp"])
def client(request, server):
    with closing(VrpnClient(VrpnAddress.parse(f"{request.param}://127.0.0.1:{server.port}"))) as it:
        yield it


@pytest.fixture
def exchange(until):
    """A function that runs both ends until `condition(reports)`, and returns the reports."""

    def run(server, client, condition):
        reports = []

        def step():
            receiving = pool.submit(client.receive, 0.005)  # connecting needs the server's answer
            until(lambda: server.flush() or receiving.done())
            reports.extend(receiving.result())

        with ThreadPoolExecutor(1) as pool:
            until(lambda: condition(reports), step)
        return reports

    return run


def test_poses_and_velocities_arrive_in_both_modes(server, client, exchange):
    exchange(server, client, lambda _: server.clients and not client.reason)
    server.add_pose("Rigid Body 1", 5_000_001_000, (1, 2, 3), UPRIGHT, sensor=2)
    server.add_velocity("rover", 6_000_000_000, (4, 5, 6), UPRIGHT, 0.01)
    assert exchange(server, client, lambda reports: len(reports) == 2) == [
        PoseReport("Rigid Body 1", 2, 5_000_001_000, (1, 2, 3), UPRIGHT),
        VelocityReport("rover", 0, 6_000_000_000, (4, 5, 6), UPRIGHT, 0.01),
    ]


def test_the_client_finds_a_restarted_server_and_its_new_ids(server, client, exchange, until):
    server.add_pose("first", 0, (1, 1, 1), UPRIGHT)
    exchange(server, client, lambda _: server.clients and not client.reason)
    server.close()
    until(lambda: client.reason, lambda: client.receive(0.01))
    assert "closed the connection" in client.reason
    with closing(VrpnServer(server.port)) as restarted:
        exchange(restarted, client, lambda _: restarted.clients and not client.reason)
        restarted.add_pose("second", 0, (2, 2, 2), UPRIGHT)
        assert [report.name for report in exchange(restarted, client, len)] == ["second"]
    assert client.disconnections == 1


def test_an_oversized_message_drops_the_connection_with_the_reason(server, client, exchange):
    exchange(server, client, lambda _: server.clients and not client.reason)
    server.add_bytes(b"\x7f" * 24)
    exchange(server, client, lambda _: client.reason)
    assert f"127.0.0.1:{server.port}: a message claims a length of 2139062143" in client.reason
    exchange(server, client, lambda _: not client.reason)


@pytest.mark.parametrize(("tcp_only", "reason"), [(True, "refused"), (False, "use tcp://")])
def test_a_server_that_does_not_answer_is_named(tcp_only, reason):
    with socket.socket(type=socket.SOCK_STREAM if tcp_only else socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match=f"cannot connect.*{reason}"):
            VrpnConnection(VrpnAddress(*deaf.getsockname(), tcp_only), timeout=0.1)


def test_a_port_that_never_greets_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        connection = VrpnConnection(VrpnAddress(*mute.getsockname(), True), timeout=0.2)
        with closing(connection), pytest.raises(DeviceError, match="no VRPN greeting"):
            connection.receive(0.3)


def test_the_simulated_vicon_sends_markers_in_its_own_frame(exchange):
    formation = parse_formation(
        "{version: 1, vehicles: {uav1: {vicon: {object: quad, mount: {position: [0.1, 0, 0]}}}}}"
    )
    heading_right = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    with closing(SimulatedVicon(formation)) as vicon:
        with closing(VrpnClient(VrpnAddress("127.0.0.1", vicon.port, True))) as client:
            exchange(vicon, client, lambda _: vicon.clients)
            vicon.send(PoseSample("uav1", 10**9, np.array([1, 2, -3]), heading_right))
            (report,) = exchange(vicon, client, len)
        assert (report.name, report.stamp) == ("quad", 10**9)
    assert report.position == pytest.approx((2.1, 1, 3), abs=1e-5)
    assert Rotation.from_quat(report.quaternion).as_matrix() == pytest.approx(np.diag([1, -1, -1]))
