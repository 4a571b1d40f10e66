"""Faults that no formation mends, and logs that cannot settle the question."""

from dataclasses import replace

import numpy as np
import pytest

from relnav.diagnosis import diagnose
from relnav.logs import open_log, write_log
from relnav.records import ImuSample, PoseSample, SightingFrame, to_stamp
from relnav.simulation import Behaviour, Flight, Motion, load_scenario

HALF_WAY = to_stamp(110.0)


def is_imu(record, vehicle="uav2"):
    return isinstance(record, ImuSample) and record.vehicle == vehicle


def test_a_frozen_imu_is_blamed_and_nothing_else(bench):
    frozen = {"rate": [0.1, 0.2, 0.3], "force": [0.1, 0.2, -9.7]}
    log = bench.log(
        change=lambda r: replace(r, **frozen) if is_imu(r) and r.stamp > HALF_WAY else r
    )
    diagnosis = diagnose(log)
    assert bench.named(diagnosis) == [("imu-fault", "uav2")]
    assert "frozen" in diagnosis.findings[0].message
    assert not diagnosis.edits


def test_one_corrupt_sample_is_only_a_note(bench):
    def corrupt(record):
        is_hit = is_imu(record) and 0 <= record.stamp - HALF_WAY < to_stamp(0.005)
        return replace(record, rate=[40, 0, 0]) if is_hit else record

    diagnosis = diagnose(bench.log(change=corrupt))
    assert not diagnosis.findings
    assert any("uav2's IMU" in note for note in diagnosis.notes)


def test_a_clock_that_steps_forward_is_named(bench):
    def stepped(record):
        is_later = record.vehicle == "uav1" and record.stamp > HALF_WAY
        return replace(record, stamp=record.stamp + to_stamp(0.4)) if is_later else record

    diagnosis = diagnose(bench.log(change=stepped))
    assert bench.named(diagnosis) == [("stamps", "uav1")]
    assert "0.400 s forward" in diagnosis.findings[0].message


def test_a_true_gap_is_no_step(bench):
    def lost(record):
        return record.vehicle == "uav1" and 0 < record.stamp - HALF_WAY < to_stamp(0.4)

    assert not diagnose(bench.log(change=lambda r: None if lost(r) else r)).findings


def test_poses_that_keep_flipping_are_named(bench):
    def flipped(record):
        is_hit = record.vehicle == "uav1" and (record.stamp + to_stamp(2)) % to_stamp(4) < to_stamp(
            0.05
        )
        if isinstance(record, PoseSample) and is_hit:
            return replace(record, rotation=record.rotation @ np.diag([-1, -1, 1]))
        return record

    assert bench.named(diagnose(bench.log(change=flipped, poses=True))) == [("poses", "uav1")]


def test_what_no_mistake_explains_is_not_guessed_at(bench):
    def wandering(record):
        swing = 0.3 * np.sin(record.stamp / to_stamp(0.7) + np.arange(3))
        return replace(record, rate=record.rate + swing) if is_imu(record) else record

    diagnosis = diagnose(bench.log(change=wandering, poses=True, seconds=12.0))
    assert bench.named(diagnosis) == [("unexplained", "uav2")]
    assert not diagnosis.edits


def test_a_hover_is_sound_and_asks_for_motion(tmp_path):
    still = Behaviour(Motion(sway=0.0, yaw_sway_deg=0.0))
    behaviours = {"uav1": still, "uav2": still}
    flight = Flight(replace(load_scenario("hand-built"), duration=20.0, behaviours=behaviours))
    records = (r for r in flight.records() if not isinstance(r, PoseSample))
    write_log(tmp_path / "log", flight.formation, records)
    diagnosis = diagnose(open_log(tmp_path / "log"))
    assert not diagnosis.findings
    assert any(each.startswith("uav1 hardly turns") for each in diagnosis.unchecked)


def test_a_camera_and_an_imu_that_nothing_else_ties_to_b_are_rivals(bench):
    def one_way(record):
        return None if isinstance(record, SightingFrame) and record.vehicle == "uav2" else record

    source = {("vehicles", "uav1", "sightings"): [{"axes": ["y", "-x", "z"]}]}
    (finding,) = diagnose(bench.log(source, change=one_way)).findings
    assert (finding.code, finding.vehicle) == ("camera-mount", "uav1")
    assert any("uav1's IMU is turned by 90 degrees about z" in rival for rival in finding.rivals)


@pytest.mark.parametrize("kind", [ImuSample, SightingFrame, PoseSample])
@pytest.mark.parametrize("seconds", [0.1, 2.0])
def test_a_scrap_of_a_log_gives_no_finding(bench, kind, seconds):
    log = bench.log(
        change=lambda r: r if isinstance(r, kind) else None, poses=True, seconds=seconds
    )
    diagnosis = diagnose(log)
    assert not diagnosis.findings
    assert diagnosis.unchecked


def test_of_a_long_log_one_stretch_is_used_and_progress_only_rises(bench):
    shown = []
    diagnosis = diagnose(bench.log(seconds=130.0), shown.append)
    assert not diagnosis.findings
    assert any("The sensors were compared from" in note for note in diagnosis.notes)
    assert shown == sorted(shown)
    assert shown[-1] == 1.0
