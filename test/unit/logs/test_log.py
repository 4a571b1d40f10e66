"""A log gives back what was written, in order and in bounded memory, however it is stored."""

import random
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.cli.main import main
from relnav.errors import InputError
from relnav.formation import dump_formation
from relnav.logs import open_log, write_log
from relnav.records import BlobFrame, ImuSample, PoseSample, Sighting, SightingFrame
from relnav.simulation import Flight, load_scenario

FORMATS = ["folder", "mcap", "sqlite"]
T = 1_790_000_000_123_456_789


def every_kind_of_record():
    half_turn = Rotation.from_rotvec([0, np.pi, 0]).as_matrix()
    oval = np.array([[0, 0, 0], [0, 4e-6, 1e-6], [0, 1e-6, 9e-6]])
    sightings = (
        Sighting('tree "A", 北', [1, 0, 0], oval, [0.1, 0, -0.02]),
        Sighting("mark1", [0, 0, 1], np.diag([1e-6, 1e-6, 0])),
    )
    return [
        ImuSample("uav1", T, [0.1, 0.2, 1 / 3]),
        ImuSample("uav1", T + 1, [0, 0, 0], [0, 0, -9.8]),
        ImuSample("uav1", T + 5_000_000, [0, 0, 0], [0, 0, -9.8], half_turn),
        BlobFrame("uav1", T, "front", [[10.5, 20], [3, 700]]),
        BlobFrame("uav1", T, "down", []),
        PoseSample("uav2", T, [1, 2, 3]),
        PoseSample("uav2", T + 10**9, [1, 2, 4], half_turn),
        SightingFrame("uav2", T + 2, sightings),
    ]


@pytest.mark.parametrize("form", FORMATS)
def test_every_kind_of_record_comes_back(tmp_path, formation, assert_same_records, caplog, form):
    path = tmp_path / "a flight #1?"
    write_log(path, formation, every_kind_of_record(), form)
    log = open_log(path)
    assert_same_records(log.records(), every_kind_of_record())
    assert dump_formation(log.formation) == dump_formation(formation)
    assert log.streams == {(record.vehicle, type(record)) for record in every_kind_of_record()}
    assert log.span() == (T, T + 10**9)
    assert not caplog.records


@pytest.mark.parametrize("scenario", ["rough", "pixart"])
def test_folder_mcap_and_sqlite_give_the_same_estimates(tmp_path, scenario):
    tables = []
    for form, option in zip(FORMATS, ([], ["--bag"], ["--bag", "sqlite"]), strict=True):
        log, out = str(tmp_path / form), tmp_path / f"{form}-out"
        assert main(["simulate", scenario, "--duration", "2", "--out", log, *option]) == 0
        assert main(["replay", log, "--no-report", "--out", str(out)]) == 0
        tables.append({f"{p.parent.name}/{p.name}": p.read_text() for p in out.glob("*/*.csv")})
    assert tables[0].keys() == tables[1].keys() == tables[2].keys()
    assert all(tables[0][f"{kind}/uav1__uav2.csv"].count("\n") > 5 for kind in ("ekf", "attitude"))
    for name in tables[0]:
        numbers = [[row.split(",") for row in table[name].split()[1:]] for table in tables]
        for other in numbers[1:]:
            assert [row[0] for row in other] == [row[0] for row in numbers[0]]
            np.testing.assert_allclose(
                np.array(other, float), np.array(numbers[0], float), atol=1e-8
            )


def test_simulate_writes_the_flight_of_the_given_seed_and_duration(tmp_path, assert_same_records):
    assert main(["simulate", "pair", "--out", str(tmp_path), "--seed", "7", "--duration", "1"]) == 0
    flight = Flight(replace(load_scenario("pair"), seed=7, duration=1.0))
    log = open_log(tmp_path)
    assert_same_records(log.records(), flight.records())
    stamps = [record.stamp for record in log.records()]
    assert stamps == sorted(stamps)
    assert (tmp_path / "uav1/los.csv").read_text().startswith("t,target,x,y,z,sigma\n")


@pytest.mark.parametrize(
    "option", ["--duration=0", "--duration=nan", "--duration=1e9", "--seed=-1"]
)
def test_simulate_refuses_impossible_options_and_writes_nothing(tmp_path, capsys, option):
    assert main(["simulate", "pair", "--out", str(tmp_path / "log"), option]) == 1
    assert "must be" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_simulate_never_replaces_the_formation_that_it_flies(tmp_path, capsys):
    assert main(["simulate", "pair", "--out", str(tmp_path), "--duration", "0.1"]) == 0
    assert main(["simulate", str(tmp_path / "formation.yaml"), "--out", str(tmp_path)]) == 1
    assert "holds the input" in capsys.readouterr().err


def test_a_stream_that_is_not_asked_for_is_not_read(tmp_path, formation):
    write_log(tmp_path, formation, every_kind_of_record())
    (tmp_path / "uav2/pose.csv").write_text("nonsense")
    log = open_log(tmp_path)
    assert len(list(log.records([("uav1", ImuSample)]))) == 3
    with pytest.raises(InputError, match=r"pose\.csv:1"):
        log.records()


@pytest.mark.parametrize("form", ["folder", "mcap"])
def test_warns_once_when_two_vehicles_clocks_do_not_overlap(tmp_path, formation, caplog, form):
    starts = {"uav1": T, "uav2": 50 * 10**9}
    records = [ImuSample(v, t + i * 10**7, [0, 0, 0]) for v, t in starts.items() for i in range(3)]
    write_log(tmp_path, formation, records, form)
    log = open_log(tmp_path)
    assert len(list(log.records())) == len(list(log.records())) == 6
    (message,) = caplog.messages
    assert "uav1 (1790000000.123 to" in message and "(50.000 to 50.020 s) do not overlap" in message


def test_finds_files_in_another_letter_case_and_points_out_mislaid_ones(
    tmp_path, formation, caplog
):
    for name in ("UAV1/IMU.CSV", "uav3/imu.csv", "uav2/imu_data.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("t,wx,wy,wz\n1,0,0,0\n")
    assert open_log(tmp_path, formation).streams == {("uav1", ImuSample)}
    assert "no such vehicle" in caplog.text and "did you mean 'imu.csv'" in caplog.text


def test_says_what_is_wrong_with_a_path_that_is_no_log(tmp_path, formation):
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes.txt").write_text("notes")
    write_log(tmp_path / "bags/one", formation, every_kind_of_record(), "mcap")
    for name, given, message in [
        ("absent", None, "no such log"),
        ("notes.txt", None, "is not a bag"),
        ("empty", None, "has no formation.yaml"),
        ("empty", formation, "holds no data"),
        ("bags", None, "holds some; name them"),
    ]:
        with pytest.raises(InputError, match=message):
            open_log(tmp_path / name, given)


def peak_memory_of_reading(path, formation, count):
    tracemalloc.start()
    try:
        expected = 0
        for record in open_log(path, formation).records():
            assert record.stamp == expected * 5_000_000
            expected += 1
        assert expected == count
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_ten_times_as_many_shuffled_rows_come_sorted_in_much_the_same_memory(tmp_path, formation):
    (tmp_path / "uav1").mkdir()
    peaks = []
    for count in (4000, 40_000):
        rows = [f"{i / 200},0.01234567,0.01234567,0.01234567\n" for i in range(count)]
        random.Random(0).shuffle(rows)
        (tmp_path / "uav1/imu.csv").write_text("t,wx,wy,wz\n" + "".join(rows))
        peaks.append(peak_memory_of_reading(tmp_path, formation, count))
    assert peaks[1] < 1.5 * peaks[0]
