import errno
import os
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from smbus2 import SMBus, i2c_msg

from relnav.devices import DeviceError
from relnav.devices.pixart import PixartBlob, PixartRig, decode_report, open_i2c_bus
from relnav.errors import InputError
from relnav.formation.devices import PixartDevice
from relnav.simulation import Flight, load_scenario
from relnav.simulation.i2c import SimulatedI2cBus, SimulatedPixart, flight_buses

MS = 1_000_000
FORMATS = {"basic": 10, "extended": 12, "full": 36}
FRAME_PERIOD = round(1e9 / 209)
BYTE_AT_100_KHZ = 90_000


class Bench:
    """The driver on a simulated bus. Each camera is (wiring, points or a function of time)."""

    def __init__(self, byte_time=0, period=1, **cameras):
        self.time = 1000 * MS
        self.bus = SimulatedI2cBus(lambda: self.time, byte_time)
        self.sensors = {}
        for name, (wiring, scene) in cameras.items():
            view = scene if callable(scene) else lambda _, points=scene: np.array(points)
            self.sensors[name] = SimulatedPixart(view, np.random.default_rng(1), period)
            self.bus.attach(self.sensors[name], wiring)
        devices = {name: wiring for name, (wiring, _) in cameras.items()}
        self.rig = PixartRig("uav1", devices, lambda _: self.bus, self.bus.now)

    def run(self, seconds, step=10 * MS):
        frames = {name: [] for name in self.sensors}
        for _ in range(round(seconds * 1e9 / step)):
            self.time += step
            for name, camera in self.rig.cameras.items():
                frames[name] += filter(None, [camera.poll()])
        return frames


def points(frame):
    return sorted(map(tuple, frame.pixels.tolist()))


def test_known_reports_decode():
    empty = b"\xff" * 3
    extended = decode_report(empty + bytes.fromhex("BC2C65") + 2 * empty, "extended")
    assert extended == [PixartBlob(1, 700, 300, 5)]
    basic = decode_report(b"\xff" * 5 + bytes.fromhex("BC2C6811FF"), "basic")
    assert basic == [PixartBlob(2, 700, 300), PixartBlob(3, 17, 767)]
    full = decode_report(bytes.fromhex("BC2C65 56 24 D8 26 00 7B") + 9 * empty, "full")
    assert full == [PixartBlob(0, 700, 300, 5, (86, 36, 88, 38), 123)]


@given(st.sampled_from(list(FORMATS)), st.data())
def test_any_bytes_give_blobs_inside_the_image_or_a_plain_error(layout, data):
    size = FORMATS[layout]
    report = data.draw(st.binary(min_size=size, max_size=size) | st.binary(max_size=40))
    if len(report) != size:
        with pytest.raises(InputError, match=f"{size} bytes"):
            decode_report(report, layout)
        return
    blobs = decode_report(report, layout)
    assert all(0 <= blob.x <= 1023 and 0 <= blob.y <= 767 for blob in blobs)
    assert len({blob.slot for blob in blobs} & {0, 1, 2, 3}) == len(blobs)


@given(
    st.sampled_from(list(FORMATS)),
    st.lists(st.tuples(st.integers(0, 1023), st.integers(0, 767)), max_size=4),
)
def test_any_scene_comes_through_in_every_format_whatever_its_slots(layout, scene):
    frames = Bench(front=(PixartDevice(format=layout), scene)).run(0.4)["front"]
    assert frames
    assert all(points(frame) == sorted((x, 767 - y) for x, y in scene) for frame in frames)


@pytest.mark.parametrize(
    ("flip_u", "flip_v", "pixel"),
    [(False, False, (1023, 667)), (True, False, (0, 667)), (False, True, (1023, 100))],
)
def test_v_grows_downward_unless_flipped(flip_u, flip_v, pixel):
    bench = Bench(front=(PixartDevice(flip_u=flip_u, flip_v=flip_v), [(1023, 100)]))
    assert points(bench.run(0.4)["front"][0]) == [pixel]


@pytest.mark.parametrize(
    ("sensitivity", "blocks"),
    [("normal", "0000000000009000C0 4000"), ("wii3", "020000710100AA0064 6303")],
)
def test_start_up_sets_the_sensitivity_with_pauses(sensitivity, blocks):
    bench = Bench(front=(PixartDevice(sensitivity=sensitivity), [(5, 5)]))
    sensor, writes = bench.sensors["front"], []
    write = sensor.write
    sensor.write = lambda data: (writes.append((bench.time, data)), write(data))
    bench.run(0.4, step=MS)
    first_read = [data for _, data in writes].index(b"\x36")
    times, data = zip(*writes[: first_read + 1], strict=True)
    assert (data[0], *data[-3:-1]) == (b"\x30\x01", b"\x33\x33", b"\x30\x08")
    assert min(np.diff(times)) >= 10 * MS
    assert times[-1] - times[-2] >= 100 * MS
    assert sensor.registers[:9] + sensor.registers[0x1A:0x1C] == bytes.fromhex(blocks)


def test_each_camera_keeps_its_own_rate():
    bench = Bench(a=(PixartDevice(channel=0, rate=15), []), b=(PixartDevice(channel=1), []))
    bench.run(0.5)
    assert {name: len(frames) for name, frames in bench.run(4).items()} == {"a": 60, "b": 200}


@pytest.fixture
def three():
    return Bench(
        a=(PixartDevice(channel=0), [(100, 667)]),
        b=(PixartDevice(channel=7, format="basic"), [(200, 567)]),
        c=(PixartDevice(channel=0, multiplexer=0x73), [(300, 467)]),
    )


def views(frames):
    return {name: {p for frame in each for p in points(frame)} for name, each in frames.items()}


ALL_THREE = {"a": {(100, 100)}, "b": {(200, 200)}, "c": {(300, 300)}}


def test_cameras_behind_two_multiplexers_never_answer_together(three):
    three.bus.multiplexers[0x73].control = 0xFF  # as another program left it
    assert views(three.run(1)) == ALL_THREE
    three.rig.close()
    assert [mux.control for mux in three.bus.multiplexers.values()] == [0, 0]


@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize("part", ["camera", "multiplexer"])
def test_an_unplugged_part_is_named_and_retried_while_the_rest_go_on(three, part, from_the_start):
    unplugged = three.sensors["c"] if part == "camera" else three.bus.multiplexers[0x73]
    unplugged.plugged = not from_the_start
    three.run(0.5)
    unplugged.plugged = False
    three.sensors["c"].registers[:] = bytes(256)
    frames = three.run(2)
    assert [len(frames[name]) for name in "abc"] == [100, 100, 0]
    assert f"no answer from the {part}" in three.rig.cameras["c"].fault
    unplugged.plugged = True
    assert views(three.run(1)) == ALL_THREE
    assert three.rig.cameras["c"].fault == ""


def test_one_failed_transfer_costs_one_frame(three):
    three.run(0.5)
    three.sensors["a"].plugged = False
    three.run(0.02)
    three.sensors["a"].plugged = True
    assert len(three.run(0.2)["a"]) == 10


def test_a_camera_that_lost_power_unnoticed_is_started_again(three):
    three.run(0.5)
    three.sensors["a"].registers[:] = bytes(256)
    assert points(three.run(6)["a"][-1]) == [(100, 100)]


def test_a_data_line_stuck_low_gives_no_blobs_at_the_origin(three):
    three.sensors["a"].read = lambda _: 0
    assert three.run(1)["a"] == []
    assert "only zeros" in three.rig.cameras["a"].fault


def test_cameras_go_on_after_the_clock_is_set_back(three):
    three.run(1)
    three.time = 0
    assert len(three.run(0.2)["a"]) >= 9


def hopping(stamp):
    """Crosses 255 and 256 at every frame, so that a torn report is 256 off."""
    return np.array([(255, 255) if stamp // FRAME_PERIOD % 2 else (256, 256)] * 4)


def test_torn_reports_are_never_published():
    bench = Bench(BYTE_AT_100_KHZ, FRAME_PERIOD, front=(PixartDevice(), hopping))
    frames = bench.run(4)["front"]
    assert len(frames) > 150
    assert all(set(points(f)) in ({(255, 512)}, {(256, 511)}) for f in frames)
    single_reads = set()
    for _ in range(100):
        bench.bus.write_byte(0x58, 0x36)
        bench.bus.i2c_rdwr(message := i2c_msg.read(0x58, 13))
        single_reads |= {blob.x for blob in decode_report(bytes(message)[1:], "extended")}
    assert single_reads - {255, 256}, "the simulated camera does tear"


def test_stamps_are_within_half_a_frame_of_the_frames_own():
    def sweep(stamp):
        return np.array([(stamp // FRAME_PERIOD % 1000, 5)])

    frames = Bench(BYTE_AT_100_KHZ, FRAME_PERIOD, a=(PixartDevice(), sweep)).run(2)["a"]
    errors = np.array([frame.stamp - frame.pixels[0, 0] * FRAME_PERIOD for frame in frames])
    assert abs(errors.mean()) < MS
    assert abs(errors).max() < FRAME_PERIOD / 2


def test_a_bus_too_slow_for_the_format_is_named():
    def fast(stamp):
        return np.array([(stamp // FRAME_PERIOD % 1000, 5)] * 4)

    bench = Bench(2 * BYTE_AT_100_KHZ, FRAME_PERIOD, a=(PixartDevice(format="full"), fast))
    assert bench.run(1)["a"] == []
    assert "400 kHz" in bench.rig.cameras["a"].fault


def test_a_flight_comes_through_the_bus_with_exact_stamps():
    scenario, now = load_scenario("demo"), [101_000 * MS]
    flight, reference = Flight(scenario), Flight(scenario)
    devices = {name: c.pixart for name, c in flight.formation.vehicles["uav1"].cameras.items()}
    rig = PixartRig("uav1", devices, flight_buses(flight, "uav1", lambda: now[0]), lambda: now[0])
    frames = []
    for now[0] in range(now[0], now[0] + 1000 * MS, 10 * MS):  # noqa: B020
        frames += filter(None, [camera.poll() for camera in rig.cameras.values()])
    assert {frame.camera for frame in frames if len(frame.pixels)} == set(devices)
    for frame in frames:
        expected = reference.pixels("uav1", frame.camera, frame.stamp)
        assert points(frame) == sorted(map(tuple, expected.tolist()))


@pytest.mark.parametrize(
    ("code", "remedy"), [(errno.ENOENT, "enable I2C"), (errno.EACCES, "group")]
)
def test_a_bus_that_cannot_be_opened_says_what_to_do(monkeypatch, code, remedy):
    def refuse(*_):
        raise OSError(code, "refused")

    monkeypatch.setattr(SMBus, "open", refuse)
    camera = PixartRig("uav1", {"front": PixartDevice(bus=3)}).cameras["front"]
    assert camera.poll() is None
    assert "/dev/i2c-3" in camera.fault
    assert remedy in camera.fault


def test_a_second_reader_of_a_bus_is_refused(monkeypatch, tmp_path):
    def open_file(bus, _):
        bus.fd = os.open(tmp_path / "i2c", os.O_CREAT | os.O_RDWR)

    monkeypatch.setattr(SMBus, "open", open_file)
    with closing(open_i2c_bus(1)), pytest.raises(DeviceError, match="another program"):
        open_i2c_bus(1)
    open_i2c_bus(1).close()
