"""No frame of blobs may crash the namer or spoil what it gives afterwards."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relnav.errors import InputError
from relnav.formation.optics import Optics, Pinhole
from relnav.records import BlobFrame


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"pixels": [[np.nan, 3], [np.inf, -np.inf], [1e300, 5]]}, "dropped: blob outside"),
        ({"pixels": np.random.default_rng(0).uniform(0, 700, (500, 2))}, "dropped: too many blobs"),
        ({"camera": "nose" * 1000}, "dropped: unknown camera"),
        ({"stamp": 10**30}, "dropped: impossible value"),
        ({"stamp": 10**18}, "dropped: stamp ahead"),
        ({"stamp": -5}, "dropped: too late"),
    ],
)
def test_a_bad_frame_is_counted_and_the_next_is_named(bench, change, reason):
    rig = bench(uav=bench.FOUR)
    scene = rig.place("uav")
    rig.show(scene, 12)
    assert rig.namer.add(replace(rig.blobs(scene), **change)) == []
    assert rig.show(scene) == set(scene)
    assert rig.count(reason) == 1


@pytest.mark.parametrize("error", [-400_000_000, 400_000_000])
def test_one_slightly_wrong_stamp_costs_only_its_own_frame(bench, error):
    rig = bench(uav=bench.FOUR)
    scene = rig.place("uav")
    rig.show(scene, 12)
    frame = rig.blobs(scene)
    assert rig.namer.add(replace(frame, stamp=frame.stamp + error)) == []
    assert rig.show(scene) == set(scene)


def test_a_frame_sent_again_is_not_further_evidence(bench):
    rig = bench(naming={"confirm_time": 0}, uav=bench.FOUR)
    frame = rig.blobs(rig.place("uav"))
    assert not any(rig.namer.add(frame) for _ in range(10))
    assert rig.count("dropped: repeated stamp") == 9


@pytest.mark.parametrize("jump", [-20 * 10**9, 3600 * 10**9])
def test_naming_resumes_after_the_clock_jumps(bench, jump):
    rig = bench(uav=bench.FOUR)
    scene = rig.place("uav")
    rig.show(scene, 12)
    rig.stamp += jump
    assert rig.show(scene, 15) == set(scene)


def test_a_camera_without_optics_waits_for_its_camera_info(bench):
    rig = bench({"eye": {"optics": None}}, uav=bench.FOUR)
    scene = rig.place("uav")
    assert rig.show(scene, 12) == set()
    assert "no CameraInfo" in rig.namer.reason
    for _ in range(12):
        rig.namer.use_optics("eye", Optics(Pinhole((1380.0, 1380.0))))
        names = rig.show(scene)
    assert names == set(scene)
    with pytest.raises(InputError, match="did you mean 'eye'"):
        rig.namer.use_optics("eyes", Optics(Pinhole((1.0, 1.0))))


coordinates = st.sampled_from([0.0, 400.0, 401.0, 767.0]) | st.floats(0, 767) | st.floats()
junk = st.tuples(
    st.integers(-(10**9), 10**9) | st.integers(),
    st.lists(st.tuples(coordinates, coordinates), max_size=7),
)


@pytest.mark.filterwarnings("error")
def test_naming_recovers_from_arbitrary_frames(bench):
    @settings(max_examples=25)
    @given(st.lists(junk, max_size=8))
    def check(frames):
        rig = bench(uav=bench.FOUR)
        scene = rig.place("uav")
        rig.show(scene, 9)
        for offset, pixels in frames:
            rig.namer.add(BlobFrame("me", rig.stamp + offset, "eye", pixels))
        assert rig.show(scene, 50) == set(scene)

    check()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pixels", [[[5, 5]] * 4, [[100 * i, 100 * i] for i in range(6)]])
def test_blobs_on_one_spot_or_line_fit_nothing(bench, pixels):
    namer = bench(uav=bench.FOUR).namer
    assert not any(namer.add(BlobFrame("me", i * 10**8, "eye", pixels)) for i in range(8))
    assert namer.reason == "no pattern fits the blobs"
