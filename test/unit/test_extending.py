"""Follows the manual's "Adding a measurement" in a copy of the library, and uses the result."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

IN_USE = """

def test_a_position_fix_is_stored_sent_and_used(tmp_path):
    from dataclasses import astuple, replace

    from relnav.analysis import compare
    from relnav.estimators.ekf import EkfEstimator
    from relnav.logs import open_log, write_log
    from relnav.simulation import Flight, load_scenario

    flight, rng = Flight(replace(load_scenario("pair"), duration=3.0)), np.random.default_rng(0)
    formation, fixes = flight.formation, []
    for stamp in range(flight.start, flight.start + 3000 * MS, 20 * MS):
        place = flight.relative_pose("uav1", "uav2", stamp).position + rng.normal(0, 0.02, 3)
        fixes.append(PositionFix("uav1", stamp, "uav2", *place.round(4).tolist()))
    fixes[100].x += 5.0
    records = sorted([*flight.records(), *fixes], key=lambda record: record.stamp)

    for name in ("folder", "mcap"):
        write_log(tmp_path / name, formation, records, name)
        stored = [r for r in open_log(tmp_path / name).records() if isinstance(r, PositionFix)]
        assert [astuple(fix)[:3] for fix in stored] == [astuple(fix)[:3] for fix in fixes]
        assert_allclose([astuple(fix)[3:] for fix in stored], [astuple(fix)[3:] for fix in fixes])

    def fly(some):
        ekf = EkfEstimator(formation, formation.pairs[0])
        rows = [row for record in some for row in ekf.add(record)] + ekf.flush()
        error = compare(rows, records, "uav1", "uav2").position_errors[-10]
        sigmas = np.sqrt(rows[-10].covariance.diagonal()[:3])
        assert (np.abs(error) < 4 * sigmas).all()
        return np.linalg.norm(sigmas), ekf.counts

    (fixed, counts), (unfixed, _) = fly(records), fly(flight.records())
    assert fixed < 0.8 * unfixed
    assert counts["rejected: outside the gate", "uav1 fixes uav2"] == 1
"""


def test_a_measurement_takes_an_entry_a_model_and_a_test(tmp_path):
    page = (ROOT / "docs/how-to/extending.md").read_text()
    edits = re.findall(r"`([\w/]+\.py)`:\n\n```python\n(.*?)```", page, re.DOTALL)
    assert len(edits) == 3
    for folder in ("src/relnav/relnav", "test/unit/models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    test = edits[-1][0]
    for path, code in [*edits, (test, IN_USE)]:
        with (tmp_path / path).open("a") as file:
            file.write(f"\n{code}")

    chosen = "position_fix and (stored or c-a-b)"
    # In a new folder every kernel would be compiled afresh.
    settings = {"RELNAV_NO_NUMBA": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", test, "-k", chosen, "-q", "-pno:cacheprovider"],
        cwd=tmp_path,
        env=os.environ | settings | {"PYTHONPATH": str(tmp_path / "src/relnav")},
        capture_output=True,
        text=True,
    )
    assert "2 passed" in done.stdout, done.stdout + done.stderr
