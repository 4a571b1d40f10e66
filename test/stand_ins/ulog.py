"""Writes ULogs from the format's specification, without pyulog."""

import struct

import numpy as np

_TYPES = {"u1": "uint8_t", "i4": "int32_t", "i8": "int64_t", "u8": "uint64_t", "f4": "float"}


def _message(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def write(path, **topics):
    """Each topic is {field: array}, with the array's own type. Rows are interleaved by time."""
    formats, added, rows = [], [], []
    for number, (topic, fields) in enumerate(topics.items()):
        table = np.zeros(
            len(fields["timestamp"]), [(n, a.dtype, a.shape[1:]) for n, a in fields.items()]
        )
        declared = ""
        for name, values in fields.items():
            table[name] = values
            size = "".join(f"[{n}]" for n in values.shape[1:])
            declared += f"{_TYPES[values.dtype.str[1:]]}{size} {name};"
        formats.append(_message("F", f"{topic}:{declared}".encode()))
        added.append(_message("A", struct.pack("<BH", 0, number) + topic.encode()))
        rows += [(row["timestamp"], struct.pack("<H", number) + row.tobytes()) for row in table]
    data = [_message("D", body) for _, body in sorted(rows, key=lambda row: row[0])]
    start = b"ULog\x01\x12\x35\x01" + bytes(8) + _message("B", bytes(40))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join([start, *formats, *added, *data]))
    return path


def microseconds(seconds):
    return np.round(np.asarray(seconds) * 1e6).astype("u8")


def sensor_combined(seconds, rates, forces):
    return {
        "timestamp": microseconds(seconds),
        "gyro_rad": np.array(rates, "f4"),
        "accelerometer_timestamp_relative": np.zeros(len(seconds), "i4"),
        "accelerometer_m_s2": np.array(forces, "f4"),
    }
