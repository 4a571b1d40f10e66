from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from relnav.analysis import Assessment
from relnav.logs import write_log
from relnav.records import Estimate, PoseSample, to_stamp
from relnav.simulation import Flight, load_scenario


@pytest.fixture(scope="session")
def short_flight():
    """Makes the first seconds of a built-in scenario."""
    return lambda name, duration: Flight(replace(load_scenario(name), duration=duration))


@pytest.fixture(scope="session")
def pair_log(tmp_path_factory, short_flight):
    """A log folder that every estimator has data in. Tests must not change it."""
    flight, folder = short_flight("rough", 7.0), tmp_path_factory.mktemp("logs") / "pair"
    write_log(folder, flight.formation, flight.records())
    return folder


@pytest.fixture(scope="session")
def planted_flight():
    """Makes an Assessment of a REQUEST at rest, with errors as stated (1 mrad) plus `extra(t)`."""

    def make(times, extra=lambda time: 0.0, truth=True, title="flight", duration=None):
        assessment, rng = Assessment(title), np.random.default_rng(0)
        recorder = assessment.recorder("request", None, "uav1")
        turns = 1e-3 * rng.normal(size=(len(times), 3)) + [[extra(t), 0, 0] for t in times]
        for time, rotation in zip(times, Rotation.from_rotvec(turns).as_matrix(), strict=True):
            recorder.add([Estimate(to_stamp(100 + time), rotation, 1e-6 * np.eye(3))])
        for time in np.arange(0, (duration or times[-1]) + 0.2, 0.25) if truth else ():
            assessment.add(PoseSample("uav1", to_stamp(100 + time), np.zeros(3), np.eye(3)))
        return assessment, recorder

    return make
