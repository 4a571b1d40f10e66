"""Tables as people save them give the clean result, or say what is wrong and where."""

import contextlib
import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from relnav.errors import InputError
from relnav.logs._stamps import format_stamp, parse_stamp

HEADER = "t,wx,wy,wz,ax,ay,az"
UNITS = "s,rad/s,rad/s,rad/s,m/s^2,m/s^2,m/s^2"
STAMPS = [1_790_000_000_000_000_123 + 5_000_000 * i for i in range(30)]
ROWS = [f"1790000000.{5 * i:03d}000123,0.{i:03d},-0.25,1e-3,0.5,0.125,-9.8125" for i in range(30)]


def table(rows=ROWS, header=HEADER):
    return "\n".join([header, *rows]) + "\n"


def with_line_5(line):
    return table([*ROWS[:3], line, *ROWS[4:]])


def with_cell(column, cell):
    cells = ROWS[3].split(",")
    cells[column] = cell
    return with_line_5(",".join(cells))


CLEAN = table()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.split()),
    "titles": "Flight 7, second try\n\nDate,2026-03-01\n" + CLEAN,
    "title that lists the columns": "columns t wx wy wz and more\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "blank rows": table([*ROWS[:5], "", ",,,,,,", "  ", "# a remark", *ROWS[5:], "", ""]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "no final line end": CLEAN.rstrip(),
    "zero bytes at the end": CLEAN + "\0" * 500,
    "joined files": table(ROWS[:9]) + table(ROWS[9:]),
    "shuffled": table(random.Random(0).sample(ROWS, len(ROWS))),
    "repeated rows": table(ROWS + ROWS[4:20]),
    "nanoseconds": CLEAN.replace("1790000000.", "1790000000"),
    "exponents": re.sub(r"1790000000\.(\d+)", r"1.790000000\1e+09", CLEAN),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "units in the header": table(header="Time [s],wx (rad/s),wy,wz,ax [m/s^2],ay [m/s²],az"),
    "row of units": table([UNITS, *ROWS]),
    "row of units in brackets": table(["[sec],(rad/s),,-,[m s^-2],m/s²,metres/second^2", *ROWS]),
    "row of units in Windows-1252": table([UNITS.replace("^2", "²"), *ROWS]).encode("cp1252"),
    "joined files with units": table([UNITS, *ROWS[:9]]) + table([UNITS, *ROWS[9:]]),
    "grouped": re.sub(r"1790000000(\.\d+)", r'"1,790,000,000\1"', CLEAN),
    "grouped as in India": re.sub(r"1790000000(\.\d+)", r'"1,79,00,00,000\1"', CLEAN),
    "grouped by points": EUROPEAN.replace("1790000000", "1.790.000.000"),
    "grouped by apostrophes": CLEAN.replace("1790000000", "1'790'000'000"),
    "grouped by spaces": EUROPEAN.replace("1790000000", "1 790 000 000"),
    "grouped in Windows-1252": EUROPEAN.replace("1790000000", "1\xa0790\xa0000\xa0000").encode(
        "cp1252"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_gives_the_clean_result_however_it_was_saved(read, caplog, form):
    samples = read(SAVED[form])
    assert [sample.stamp for sample in samples] == STAMPS
    assert [s.rate.tolist() for s in samples] == [[i / 1000, -0.25, 0.001] for i in range(30)]
    assert all(s.force.tolist() == [0.5, 0.125, -9.8125] and s.attitude is None for s in samples)
    assert not caplog.records


@given(st.integers(-(2**61), 2**61))
def test_a_stamp_survives_being_written_exactly(stamp):
    text = format_stamp(stamp)
    assert Fraction(text) * 10**9 == parse_stamp(text, 9) == stamp


@pytest.mark.parametrize(
    ("first", "step", "heading", "scale"),
    [
        (0, 5_000_000, "t", 1),
        (100_000_000_000, 5_000_000, "t", 1),
        (1_790_000_000_000_000, 5000, "t", 10**3),
        (1_790_000_000_000, 5, "t", 10**6),
        (0, 5, "t [ms]", 10**6),
        (0, 1, "t", 10**9),
    ],
)
def test_tells_the_unit_of_whole_number_stamps(read, first, step, heading, scale):
    times = [first + step * i for i in range(30)]
    samples = read(table([f"{time},0,0,0" for time in times], f"{heading},wx,wy,wz"))
    assert [sample.stamp for sample in samples] == [time * scale for time in times]


def test_converts_units_that_the_header_states(read):
    (sample,) = read("t,wx [deg/s],wy [°/s],wz,ax [g],ay [g],az [g]\n1,90,-180,1,0,0,-1\n")
    assert sample.rate == pytest.approx([math.pi / 2, -math.pi, 1])
    assert sample.force == pytest.approx([0, 0, -9.80665])


@pytest.mark.parametrize("form", ["{names}\n{units}", "{units}\n{names}", "# {names}\n\n# {units}"])
def test_converts_units_that_have_a_row_of_their_own(read, form):
    top = form.format(names=HEADER, units="ms,°/s,deg/s,rad/s,g,g,g")
    (sample,) = read(f"{top}\n5,90,-180,1,0,0,-1\n".encode("cp1252"))
    assert sample.stamp == 5_000_000
    assert sample.rate == pytest.approx([math.pi / 2, -math.pi, 1])
    assert sample.force == pytest.approx([0, 0, -9.80665])


@pytest.mark.parametrize(
    ("cells", "metres"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,234", "1,000.5"], [1234, 1000.5]),
        (["1.234", "1.000,5"], [1234, 1000.5]),
        (["1.234", *["7"] * 500, "1.000,5"], [1234, *[7] * 500, 1000.5]),
        (["1,234", "2,345"], None),
        (["1.234", "0,5"], None),
    ],
)
def test_a_number_with_two_readings_needs_another_that_shows_which(read, cells, metres):
    text = table([f"{i};{cell};0;0" for i, cell in enumerate(cells)], "t;x;y;z")
    if metres:
        assert [pose.position[0] for pose in read(text, "pose.csv")] == metres
    else:
        with pytest.raises(InputError, match=r":2: x is '1.234', which is 1234 or 1\.234"):
            read(text, "pose.csv")


@pytest.mark.parametrize(
    ("name", "page"), [("märk", "cp1252"), ("věž", "cp1250"), ("маяк", "cp1251")]
)
def test_a_name_in_a_code_page_is_read_if_it_spells_one_of_the_formations(
    read, formation, name, page
):
    formation.landmarks[name] = np.zeros(3)
    (frame,) = read(f"t,target,x,y,z\n1,{name.upper()},1,0,0\n".encode(page), "los.csv")
    assert list(frame.targets) == [name]


def test_a_name_that_spells_two_of_the_formations_is_refused(read, formation):
    formation.landmarks.update({"tør": np.zeros(3), "třr": np.ones(3)})
    with pytest.raises(InputError, match="'tør' is not UTF-8"):
        read("t,target,x,y,z\n1,tør,1,0,0\n".encode("cp1252"), "los.csv")


REFUSED = {
    "two units": (
        table([UNITS, *ROWS], HEADER.replace("wx", "wx [deg/s]")),
        r":2: wx is in 'rad/s' here",
    ),
    "unknown unit in a row": (table([UNITS.replace("rad/s", "rpm"), *ROWS]), r":2: wx is in 'rpm'"),
    "bare grouping": (CLEAN.replace("1790000000", "1,790,000,000"), r":2: 10 cells.*quotes"),
    "uneven groups": (with_cell(0, '"1,7900,000.5"'), r":5: t is .*not a number"),
    "text in a number": (with_cell(2, "abc"), r":5: wy is 'abc', not a number"),
    "underscore": (with_cell(2, "1_0"), r":5: wy is '1_0'"),
    "cell missing": (with_line_5(ROWS[3].rpartition(",")[0]), r":5: 6 cells, but 7 columns"),
    "bare decimal commas": (CLEAN.replace(".", ","), r":2: 13 cells.*semicolons"),
    "possible thousands": (with_cell(4, '"1,234"'), r":5: ax is '1,234'.*grouped"),
    "no header": ("\n".join(ROWS), r":1: no header"),
    "column missing": (CLEAN.replace("wz", "wq"), r":1: no column wz"),
    "part of a group": (CLEAN.replace("az", "temp"), r":1: no column az; ax,ay,az go together"),
    "column twice": (CLEAN.replace("ax,ay,az", "wx,a,b"), r":1: two columns are called wx"),
    "header sorted down": (ROWS[0] + "\n" + table(ROWS[1:]), r":1: a row above the header"),
    "unknown unit": (CLEAN.replace("wx", "wx [rpm]"), r":1: wx is in 'rpm'"),
    "ticks": (table([f"{5 * i},0,0,0" for i in range(30)], "t,wx,wy,wz"), r":2: .*unit of time"),
    "rounded stamps": (re.sub(r"1790000000\.\d+", "1.79E+09", CLEAN), r": 29 of 30 rows.*digits"),
    "nothing usable": (CLEAN.replace("-0.25", "nan"), r":2: wx,wy,wz.*no other row"),
    "empty": ("", ": the file is empty"),
    "binary": (b"PK\x03\x04\x14\0\0\0\x08\0", ": not a text file"),
    "endless line": (HEADER + "\n" + "1," * 200_000, r":2: beyond the limit of 100,000"),
    "endless titles": ("title\n" * 101 + CLEAN, r":1: no header"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refuses_what_could_be_misread_naming_file_and_line(read, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=r"imu\.csv" + message):
        read(content)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        (0, "nan"),
        (0, ""),
        (0, "#N/A"),
        (0, "1e999"),
        (0, "17900.015"),
        (1, "NaN"),
        (2, ""),
        (3, "1e30"),
        (5, "-inf"),
    ],
)
def test_skips_a_row_without_a_possible_value_and_names_its_line(read, caplog, column, cell):
    assert [sample.stamp for sample in read(with_cell(column, cell))] == STAMPS[:3] + STAMPS[4:]
    (message,) = caplog.messages
    assert re.search(r"imu\.csv:5: .*skipped", message)


def test_a_last_line_cut_off_anywhere_is_skipped_not_misread(read, caplog):
    for cut in range(2, len(ROWS[-1]) + 1):
        caplog.clear()
        assert [sample.stamp for sample in read(CLEAN[:-cut])] == STAMPS[:-1]
        assert "imu.csv:31: the last line is cut off" in caplog.text


def test_line_numbers_stay_right_far_into_a_file(read):
    rows = [f"{i / 200},0,0,0" for i in range(20_000)]
    rows[7], rows[19_000] = "", "95,0,zero,0"
    with pytest.raises(InputError, match=r"imu\.csv:19002: wy"):
        read(table(rows, "t,wx,wy,wz"))


def test_the_first_of_two_readings_with_one_stamp_is_used(read, caplog):
    samples = read(table([*ROWS, ROWS[2].replace("-0.25", "0.75")]))
    assert [sample.rate[1] for sample in samples] == [-0.25] * 30
    assert "1 of 31 rows repeat a stamp" in caplog.text


def test_a_misspelt_optional_column_is_pointed_out(read, caplog):
    read("t,target,x,y,z,sigm\n1,mark1,1,0,0,0.1\n", "los.csv")
    assert "los.csv:1: ignoring the column 'sigm'" in caplog.text


@pytest.mark.parametrize(
    ("name", "header", "row", "doubt"),
    [
        ("imu.csv", HEADER, "{t},2,-11,17,0,0,-9.8", "deg/s"),
        ("imu.csv", HEADER, "{t},0,0,0.1,0,0.02,-0.99", "like g"),
        ("imu.csv", HEADER, "{t},0,0,0.1,0,0.02,-0.01", "gravity included"),
        ("imu.csv", HEADER, "{i}.5,0,0,0.1,0,0,-9.8", "give t in seconds"),
        ("pose.csv", "t,x,y,z", "{t},{i},0,-1500", "millimetres"),
        ("los.csv", "t,target,x,y,z,ox,oy,oz", "{t},mark1,1,0,0,80,0,20", "millimetres"),
    ],
)
def test_warns_of_values_that_look_like_other_units(read, caplog, name, header, row, doubt):
    assert len(read(table([row.format(t=i / 100, i=i) for i in range(50)], header), name)) == 50
    (message,) = caplog.messages
    assert name in message and doubt in message


def test_a_sigma_of_zero_means_unknown(read, caplog):
    rows = ["1,mark1,1,0,0,0.01", "2,mark1,1,0,0,0", "3,mark1,1,0,0,0.0"]
    frames = read(table(rows, "t,target,x,y,z,sigma"), "los.csv")
    variances = [frame.sightings[0].covariance[1, 1] for frame in frames]
    assert variances == pytest.approx([0.01**2, 0.004**2, 0.004**2])
    (message,) = caplog.messages
    assert "los.csv:3: a sigma of 0" in message


@pytest.mark.parametrize("scale", [1, 1000])
def test_warns_of_landmarks_in_millimetres(read, formation, caplog, scale):
    formation.landmarks["mark2"] = scale * np.array([-2.0, 1.5, 0.0])
    read(CLEAN)
    assert ("looks like millimetres" in caplog.text) == (scale == 1000)


def test_sightings_take_the_defaults_and_the_formations_spelling(read, caplog):
    rows = [
        "1,UAV2/Led1,0,2,0,",
        '1,"tree, old",1,0,0,0.01',
        "1,mark1,0,0,0,",
        "2,uav2/led9,0,0,1,",
    ]
    first, _ = read(table(rows, "t,target,x,y,z,sigma"), "los.csv")
    tree, led = first.sightings
    assert (tree.target, led.target) == ("tree, old", "uav2/led1")
    assert led.direction.tolist() == [0, 1, 0] and not led.origin.any()
    np.testing.assert_allclose(led.covariance, np.diag([0.004**2, 0, 0.004**2]))
    np.testing.assert_allclose(tree.covariance, np.diag([0, 1e-4, 1e-4]))
    assert "los.csv:4: x,y,z: impossible value" in caplog.text
    assert "los.csv:5: the formation has no target 'uav2/led9'; did you mean" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,märk,1,0,0"], ":2: target .* is not UTF-8"),
        ([f"1,{'m' * 300},1,0,0"], ":2: .* at most 256 characters"),
        ([f"{i / 100},m{i},1,0,0" for i in range(10_001)], "10,000 different names"),
        ([f"{i // 10_001},m,1,{i},0" for i in range(10_002)], "10,000 rows with one stamp"),
    ],
)
def test_refuses_names_and_frames_beyond_the_limits(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(table(rows, "t,target,x,y,z").encode("cp1252"), "los.csv")


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 300), st.text('019.,;e-"#\t\n\0 n²٣', max_size=12) | st.text(max_size=4))
def test_no_damage_gives_anything_but_finite_records_or_an_input_error(read, place, junk):
    with contextlib.suppress(InputError):
        samples = read(CLEAN[:place] + junk + CLEAN[place + 3 :])
        assert all(np.isfinite(sample.rate).all() for sample in samples)


def test_a_row_of_units_that_are_all_dashes_is_passed_over(read):
    (sample,) = read("t,wx,wy,wz\n-,-,-,-\n1,0.1,0.2,0.3\n")
    assert sample.rate.tolist() == [0.1, 0.2, 0.3]
