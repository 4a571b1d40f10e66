"""A tag's mistakes are mended in its own entry, since its corners cannot be listed."""

import numpy as np
import pytest

from relnav.diagnosis import diagnose

TAG = ("vehicles", "board", "tags", 0)


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (("size",), 0.16, "mm wide, and not 160"),
        (("pose",), {"position": [-0.05, 0, 0], "ypr_deg": [180, 0, 90]}, "turned by 90 degrees"),
        (("pose",), {"position": [-0.05, 0, 0]}, "turned by 180 degrees about z"),
    ],
    ids=["printed smaller", "on its side", "facing the other way"],
)
def test_a_tag_is_put_right(bench, keys, value, words):
    has_poses = keys == ("size",)  # without them, only brisk motion shows a tag's size
    diagnosis = diagnose(
        bench.log(drawing={(*TAG, *keys): value}, poses=has_poses, scenario="desk")
    )
    (finding,) = diagnosis.findings
    assert finding.vehicle == "board"
    assert words in finding.message
    mended, true = (f.beacons("board") for f in (diagnosis.formation, bench.formation("desk")))
    assert np.abs([mended[name] - true[name] for name in true]).max() < 0.005


def test_corners_within_their_tolerance_are_not_blamed_on_the_imu(bench):
    assert not diagnose(bench.log(scenario="desk", seed=4)).findings


@pytest.mark.parametrize("size", [0.09, 0.16])
def test_without_poses_a_wrong_size_is_found_or_said_to_be_unchecked(bench, size):
    diagnosis = diagnose(bench.log(drawing={(*TAG, "size"): size}, scenario="desk"))
    is_found = any("mm wide" in finding.message for finding in diagnosis.findings)
    assert is_found or any("scale of board's tags" in line for line in diagnosis.unchecked)
