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
