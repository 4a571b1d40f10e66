"""Short simulated flights of hand-built rigs, into which a test puts its mistake."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from relnav.formation.mending import mended_formation
from relnav.logs import open_log, write_log
from relnav.records import PoseSample
from relnav.sensors.conventions import as_from_source
from relnav.simulation import Flight, load_scenario


@cache
def _flight(scenario, seconds, seed):
    flight = Flight(replace(load_scenario(scenario), duration=seconds, seed=seed))
    return flight.formation, list(flight.records())


class Bench:
    """Writes a flight as a log, and opens it."""

    def __init__(self, folder):
        self._folder, self._count = folder, 0

    def log(
        self,
        source=None,
        drawing=None,
        change=None,
        poses=False,
        scenario="hand-built",
        seconds=20.0,
        seed=1,
    ):
        """The sensors follow the edits `source`, and the log's formation the edits `drawing`.

        `change` turns each record into another, or into None.
        """
        formation, records = _flight(scenario, seconds, seed)
        records = [r for r in records if poses or not isinstance(r, PoseSample)]
        records = as_from_source(mended_formation(formation, source or {}), records)
        records = filter(None, map(change, records)) if change else records
        self._count += 1
        path = self._folder / f"log{self._count}"
        write_log(path, formation, records)
        return open_log(path, mended_formation(formation, drawing) if drawing else None)

    @staticmethod
    def formation(scenario="hand-built"):
        return load_scenario(scenario).formation

    @staticmethod
    def named(diagnosis):
        return [(finding.code, finding.vehicle) for finding in diagnosis.findings]

    @staticmethod
    def degrees_apart(a, b):
        return np.degrees(np.arccos(np.clip((np.trace(a @ b.T) - 1) / 2, -1, 1)))


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
