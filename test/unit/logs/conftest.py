import sqlite3
from contextlib import closing
from itertools import count

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer

from relnav.formation import parse_formation
from relnav.logs import open_log
from relnav.logs._bags.message_types import known_types
from relnav.records import BlobFrame, ImuSample, PoseSample


@pytest.fixture
def formation():
    return parse_formation(
        """
        version: 1
        vehicles:
          uav1: {sighting_sigma: 0.004, cameras: {front: {}, down: {}}}
          uav2: {beacons: {led1: [0.2, 0, 0]}}
        landmarks: {mark1: [1, 3, 0]}
        """
    )


@pytest.fixture
def read(tmp_path, formation):
    """Save text or bytes as one of uav1's tables, and read its records."""

    def read(content, name="imu.csv"):
        path = tmp_path / "log" / "uav1" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(open_log(tmp_path / "log", formation).records())

    return read


def _contents(record):
    """What must match exactly, and the numbers that may differ by rounding."""
    if isinstance(record, ImuSample):
        names, parts = [], [record.rate, record.force, record.attitude]
    elif isinstance(record, PoseSample):
        names, parts = [], [record.position, record.rotation]
    elif isinstance(record, BlobFrame):
        names, parts = [record.camera], [np.array(sorted(record.pixels.tolist()))]
    else:
        order = np.argsort(record.targets)
        names, parts = (
            sorted(record.targets),
            [record.rays[order, :6], 1e6 * record.rays[order, 6:]],
        )
    key = record.stamp, record.vehicle, type(record).__name__, names, [p is None for p in parts]
    return key, np.concatenate([part.ravel() for part in parts if part is not None])


@pytest.fixture(scope="session")
def assert_same_records():
    def check(actual, expected):
        both = [sorted(map(_contents, r), key=lambda entry: entry[0]) for r in (actual, expected)]
        assert both[1]
        assert [key for key, _ in both[0]] == [key for key, _ in both[1]]
        numbers = [np.concatenate([values for _, values in side]) for side in both]
        np.testing.assert_allclose(*numbers, rtol=1e-10, atol=1e-10)

    return check


@pytest.fixture
def make_bag(tmp_path):
    """Write (topic, type, time of recording, message or its bytes) as an SQLite bag."""
    numbers = count()

    def make(entries, store=None, definitions=True):
        store, path = store or known_types(), tmp_path / f"bag{next(numbers)}"
        with Writer(path, version=9, storage_plugin=StoragePlugin.SQLITE3) as writer:
            connections = {}
            for topic, kind, time, data in entries:
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                data = data if isinstance(data, bytes) else store.serialize_cdr(data, kind)
                writer.write(connections[topic], time, data)
        if not definitions:  # as Humble records
            with closing(sqlite3.connect(next(path.glob("*.db3")))) as database, database:
                database.execute("DELETE FROM message_definitions")
        return path

    return make
