"""The layouts of what `rostopic echo -p` and `ros2 topic echo --csv` print of a topic."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from relnav.errors import InputError
from relnav.logs._layout import DELIMITERS, MAX_TITLE_LINES, NANOSECOND, FileLayout, split_line
from relnav.logs._numbers import is_nan, is_number, readings

NAME = "name"
"""The column that tells several objects, or several IMUs, apart."""

_LOST_MESSAGE = re.compile(r'[\s"]*(A message was lost|total count)')

# By the end of a field's name. The header's frame names an IMU, and a child frame anything else.
_COLUMNS = {
    r"header\.stamp": "t",
    r"header\.stamp\.secs?": "t",
    r"header\.stamp\.(?:nanosec|nsecs)": NANOSECOND,
    r"child_frame_id": NAME,
    r"(?:position|translation|point)\.([xyz])": r"\1",
    r"(?:orientation|rotation|quaternion)\.([xyzw])": r"q\1",
    r"angular_velocity\.([xyz])": r"w\1",
    r"linear_acceleration\.([xyz])": r"a\1",
}
_IMU_PARTS = {"orientation": "q", "angular_velocity": "w", "linear_acceleration": "a"}

_HEADER = ("header.stamp.sec", "header.stamp.nanosec", "header.frame_id")
_POSITION = tuple(f"position.{axis}" for axis in "xyz")
_ORIENTATION = tuple(f"orientation.{axis}" for axis in "xyzw")
_POSE = (*_POSITION, *_ORIENTATION)
# The fields after the header, as ROS 2 orders them. An array's length follows its name.
_MESSAGES = {
    "PoseStamped": _POSE,
    "PoseWithCovarianceStamped": (*_POSE, "covariance 36"),
    "TransformStamped": ("child_frame_id", *_POSE),
    "Odometry": ("child_frame_id", *_POSE, "covariance 36", *["twist"] * 6, "covariance 36"),
    "QuaternionStamped": _ORIENTATION,
    "PointStamped": _POSITION,
    "Imu": (
        *_ORIENTATION,
        "orientation_covariance 9",
        *(f"angular_velocity.{axis}" for axis in "xyz"),
        "angular_velocity_covariance 9",
        *(f"linear_acceleration.{axis}" for axis in "xyz"),
        "linear_acceleration_covariance 9",
    ),
}


def find_echo(path: Path, head: Sequence[str], required: Sequence[str]) -> FileLayout | None:
    """The layout, if the table is such a print. It must then have the `required` columns."""
    for index, line in enumerate(head[: MAX_TITLE_LINES + 1]):
        for delimiter in DELIMITERS:
            cells = split_line(line, delimiter)
            if any(re.search(r"\bheader\.stamp\b", cell.lower()) for cell in cells[1:]):
                fields, start = [cell.lower() for cell in cells], index + 1
                origin = "a ROS topic's messages, with the stamps of their headers"
            elif _starts_with_header(cells):
                message, fields = _message(f"{path}:{index + 1}", cells)
                start, origin = index, f"`ros2 topic echo --csv` of a {message}"
            elif sum(map(is_number, cells)) > 3:
                return None
            else:
                continue
            rows = (split_line(row, delimiter) for row in head[start:])
            first = next((row for row in rows if len(row) >= len(fields)), [])
            layout = _layout(f"{path}:{index + 1}", fields, first, required)
            return replace(layout, delimiter=delimiter, start=start, origin=origin)
    return None


def _starts_with_header(cells: Sequence[str]) -> bool:
    """Whole seconds, nanoseconds and a frame's name, with more numbers to follow."""
    if len(cells) < 6 or is_number(cells[2]) or sum(map(is_number, cells[3:])) < 3:
        return False
    return all(any(map(str.isdecimal, readings(cell).values())) for cell in cells[:2])


def _message(place: str, cells: Sequence[str]) -> tuple[str, list[str]]:
    """The type with this many cells and with text in these places, and its fields."""
    is_brief = any(cell.startswith("<array") for cell in cells)  # printed with --no-arr
    width = max(index for index, cell in enumerate(cells, 1) if cell)
    for message, body in _MESSAGES.items():
        fields = list(_HEADER)
        for name, _, length in (field.partition(" ") for field in body):
            fields += (
                [f"{name}{i}" for i in range(int(length))] if length and not is_brief else [name]
            )
        is_value = is_number(cells[3]) or is_nan(cells[3])
        fits = not cells[3] or ("child_frame_id" in fields) != is_value
        if len(fields) == width and fits:
            return message, fields
    raise InputError(
        f"{place}: looks like `ros2 topic echo --csv`, but its {width} cells are none of "
        f"{', '.join(_MESSAGES)}; add a header, or record a bag"
    )


def _layout(place: str, fields: list[str], first: list[str], required: Sequence[str]) -> FileLayout:
    names = [_column(field) for field in fields]
    if names.count("t") > 1:
        raise InputError(f"{place}: a row holds several messages' stamps; record a bag instead")
    values = dict(zip(fields, first, strict=False))
    for part, letter in _IMU_PARTS.items():
        marks = [v for field, v in values.items() if field.endswith(f"{part}_covariance0")]
        if any(float(number) == -1.0 for mark in marks for number in readings(mark).values()):
            if f"{letter}x" in required:
                raise InputError(
                    f"{place}: {part}_covariance starts with -1, which says that this IMU gives "
                    f"no {part.replace('_', ' ')}; choose another topic, or write 0 in its place"
                )
            names = ["" if re.fullmatch(f"{letter}[xyzw]", name) else name for name in names]
    if "wx" in names and NAME not in names:
        names = [NAME if f.endswith("frame_id") else n for f, n in zip(fields, names, strict=True)]
    if missing := [name for name in required if name not in names]:
        raise InputError(f"{place}: this topic has no {', '.join(missing)}; choose another")
    if NANOSECOND in names:
        return FileLayout(",", tuple(names), 0, {"t": "s"}, _LOST_MESSAGE)
    if first and first[names.index("t")] == "0" and fields[0] == "%time":
        names[names.index("t")], names[0] = "", "t"  # as for bags, the time of arrival stands in
    return FileLayout(",", tuple(names), 0, {"t": "ns"})


def _column(field: str) -> str:
    for pattern, name in _COLUMNS.items():
        if found := re.fullmatch(rf"(?:.*\.)?{pattern}", field):
            return found.expand(name)
    return ""
