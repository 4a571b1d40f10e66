"""Ranges in tables and bags."""

import pytest

from relnav.errors import InputError
from relnav.formation import parse_formation
from relnav.logs import open_log, write_log
from relnav.messages import record_topic
from relnav.records import ImuSample, PoseSample, RangeSample

FLEET = """
version: 1
vehicles:
  uav1: {range_sigma: 0.07, antennas: {left: [0, -0.2, 0], right: [0, 0.2, 0]}}
  uav2: {antennas: {tail: [-0.2, 0, 0]}}
  uav3: {}
"""
RANGES = [
    RangeSample("uav1", 1_000_000_001, "uav2/tail", 2.5, 0.05, "left"),
    RangeSample("uav1", 1_000_000_001, "uav2/tail", 2.25, 0.05, "right"),
    RangeSample("uav1", 1_000_000_001, "uav3", 4.0, 0.2),
    RangeSample("uav3", 1_100_000_000, "uav1/left", 4.125, 0.1),
]


@pytest.fixture
def formation():
    return parse_formation(FLEET)


def fleet_with(keys):
    return parse_formation(FLEET.replace("uav1: {", f"uav1: {{{keys}, "))


def contents(samples):
    return [(s.vehicle, s.stamp, s.antenna, s.target, s.distance, s.sigma) for s in samples]


@pytest.mark.parametrize(
    "table",
    [
        "t,target,range,antenna,sigma\n1,uav2/tail,2.5,left,0.05\n1,uav3,4,,\n",
        "antenna,t,sigma,range,target\n,1,0.07,4,uav3\nleft,1,0.05,2.5,uav2/tail\n",
        "T;Target;Range [mm];Sigma [cm];Antenna\n1;UAV2/Tail;2500,0;5;LEFT\n1;uav3;4000;;\n",
        "t,target,range,antenna,sigma\n" + "1,uav3,4,,\n1,uav2/tail,2.5,left,0.05\n" * 2,
    ],
)
def test_the_order_of_rows_and_columns_and_their_spelling_make_no_difference(read, table, caplog):
    assert contents(read(table, "range.csv")) == [
        ("uav1", 10**9, "left", "uav2/tail", pytest.approx(2.5), pytest.approx(0.05)),
        ("uav1", 10**9, "", "uav3", 4.0, 0.07),
    ]
    assert not caplog.text


def test_a_range_without_a_sigma_takes_the_vehicles(read, caplog):
    assert read("t,target,range\n1,uav2,3\n", "range.csv")[0].sigma == 0.07
    assert read("t,target,range,sigma\n1,uav2,3,0\n", "range.csv")[0].sigma == 0.07
    assert "range.csv:2: a sigma of 0 is taken as the vehicle's range_sigma" in caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,uav2,0,0.1", "range: impossible value"),
        ("2,uav2,-3,0.1", "range: impossible value"),
        ("2,uav2,4294967295,0.1", "range: impossible value"),
        ("2,uav2,nan,0.1", "range: blank or not a number"),
        ("2,uav2,3,-0.1", "sigma: impossible value"),
        ("2,,3,0.1", "target is blank"),
    ],
)
def test_an_impossible_range_is_skipped_with_its_line(read, caplog, row, cause):
    assert len(read(f"t,target,range,sigma\n1,uav2,3,0.1\n{row}\n", "range.csv")) == 1
    assert f"range.csv:3: {cause}; skipped" in caplog.text


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("uav2/tale,left", "no target 'uav2/tale'; did you mean 'uav2/tail'?"),
        ("anchor,left", "no target 'anchor'; choose from: uav2, uav3, uav2/tail"),
        ("uav1,left", "no target 'uav1'"),
        ("uav2,lift", "no antenna 'lift'; did you mean 'left'?"),
    ],
)
def test_an_unknown_name_is_kept_and_warned_of_once(read, caplog, cells, warning):
    samples = read(f"t,range,target,antenna\n1,3,{cells}\n2,3,{cells}\n", "range.csv")
    assert [f"{s.target},{s.antenna}" for s in samples] == [cells] * 2
    assert (
        caplog.text.count(f"range.csv:2: the formation has {warning}") == len(caplog.records) == 1
    )


def test_millimetres_are_warned_of_in_ranges_and_in_antennas(read, caplog, tmp_path):
    assert read("t,target,range\n1,uav2,2800\n", "range.csv")[0].distance == 2800
    assert "a range of 2800 looks like millimetres" in caplog.text
    open_log(tmp_path / "log", parse_formation(FLEET.replace("-0.2", "-200")))
    assert "uav2 has an antenna 200 m from its origin" in caplog.text


def test_a_table_without_ranges_is_refused(read):
    with pytest.raises(InputError, match="no column range; the header must name t,target,range"):
        read("t,target,rssi\n1,uav2,3\n", "range.csv")


@pytest.mark.parametrize("form", ["folder", "mcap", "sqlite"])
def test_written_ranges_come_back_and_are_stored_on_the_vehicles_own_clock(tmp_path, form):
    plain, offset = "topics: {ranges: /uwb}", "topics: {ranges: /uwb}, clock_offset: 1.25"
    write_log(tmp_path / "log", fleet_with(offset), RANGES, form)
    assert contents(open_log(tmp_path / "log").records()) == contents(RANGES)
    stored = open_log(tmp_path / "log", fleet_with(plain)).records()
    assert [s.stamp for s in stored] == [1_100_000_000, *[2_250_000_001] * 3]


def test_a_table_has_a_column_of_antennas_only_if_it_names_one(tmp_path, formation):
    write_log(tmp_path / "log", formation, RANGES)
    tables = [(tmp_path / "log" / name / "range.csv").read_text() for name in ("uav1", "uav3")]
    assert [table.split()[0] for table in tables] == [
        "t,target,antenna,range,sigma",
        "t,target,range,sigma",
    ]


@pytest.mark.parametrize("topic", ["ranges", "/uav1/ranges"])
def test_ranges_give_way_to_other_data_on_their_usual_topic(tmp_path, topic):
    formation, pose = fleet_with(f"topics: {{pose: {topic}}}"), PoseSample("uav1", 1, [1, 2, 3])
    assert record_topic(formation, "uav1", RangeSample) == "/uav1/ranges_radio"
    for records in ([pose], [pose, *RANGES]):
        write_log(tmp_path / "bag", formation, records, "mcap")
        read = open_log(tmp_path / "bag").records()
        assert list(map(type, read)) == list(map(type, records))


def test_a_bags_unrelated_ranges_topic_is_an_error_only_if_it_is_named(tmp_path, formation, caplog):
    records = [PoseSample("uav1", 1, [1, 2, 3]), ImuSample("uav1", 2, [0, 0, 0])]
    write_log(tmp_path / "bag", fleet_with("topics: {pose: ranges}"), records, "mcap")
    assert open_log(tmp_path / "bag", formation).streams == {("uav1", ImuSample)}
    assert "/uav1/ranges is geometry_msgs/msg/PoseStamped and not relnav_msgs" in caplog.text
    with pytest.raises(InputError, match="neither is nor holds a relnav_msgs/msg/RangeSample"):
        open_log(tmp_path / "bag", fleet_with("topics: {ranges: ranges}"))


def test_ranges_cannot_be_given_the_topic_of_other_data():
    with pytest.raises(InputError, match="a topic of its own"):
        fleet_with("topics: {ranges: imu}")
