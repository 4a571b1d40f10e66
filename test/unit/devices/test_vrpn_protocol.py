import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relnav.devices import DeviceError
from relnav.devices.vrpn import PoseReport, VrpnDecoder


def message(kind, sender, payload=b"", length=None):
    length = 24 + len(payload) if length is None else length
    header = struct.pack(">IiiiiI", length, 12, 34, sender, kind, 0)
    return header + payload + b"\xee" * (-len(payload) % 8)


def name(kind, number, text):
    return message(kind, number, struct.pack(">i", len(text) + 1) + text + b"\0")


COOKIE = b"vrpn: ver. 07.35  0\0\0\0\0\0"
OPENING = COOKIE + name(-1, 3, b"rover") + name(-2, 9, b"vrpn_Tracker Pos_Quat")
POSE = message(9, 3, struct.pack(">ii7d", 1, 1, 1, 2, 3, 0, 0, 0.6, 0.8))
REPORT = PoseReport("rover", 1, 12_000_034_000, (1, 2, 3), (0, 0, 0.6, 0.8))


def decode(*chunks):
    """The reports, and the error that ended them."""
    decoder, reports = VrpnDecoder(), []
    try:
        for chunk in chunks:
            for report in decoder.feed(chunk):
                reports.append(repr(report))  # as text, since NaN differs from itself
            assert decoder.pending < 64_000
    except DeviceError as error:
        return reports, str(error)
    return reports, ""


def test_unknown_types_and_senders_are_passed_over():
    others = message(5, 3, b"abc") + message(-4, 0, bytes(10)) + message(9, 4, bytes(64))
    assert list(VrpnDecoder().feed(OPENING + others + POSE)) == [REPORT]


def test_a_name_that_is_not_utf8_is_kept_readable():
    (report,) = VrpnDecoder().feed(OPENING + name(-1, 3, b"K\xe4fer") + POSE)
    assert report.name == r"K\xe4fer"


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (message(9, 3, length=2**32 - 1), "length of 4294967295"),
        (message(9, 3, length=64_001), "length of 64001"),
        (message(9, 3, length=0), "length of 0"),
        (message(9, 3, bytes(56)), "56 bytes in place of 64"),
        (name(-1, 2000, b"x"), "the id 2000"),
        (name(-2, -7, b"x"), "the id -7"),
        (name(-1, 1, 200 * b"x"), "name of 201 bytes"),
        (message(-1, 1, struct.pack(">i", 50) + b"ab\0"), "name of 50 bytes and holds 3"),
        (message(-1, 1), "name of 0 bytes"),
    ],
)
def test_a_malformed_message_ends_the_stream_after_what_came_before(bad, reason):
    reports, error = decode(OPENING + POSE + bad + POSE)
    assert len(reports) == 1
    assert reason in error


@pytest.mark.parametrize("greeting", [b"SSH-", b"vrpn: ver. 08.00  0\0\0\0\0\0"])
def test_another_protocol_is_refused_at_once(greeting):
    assert "not a VRPN 7 server" in decode(greeting)[1]


def test_a_datagram_holds_whole_messages():
    decoder = VrpnDecoder()
    list(decoder.feed(OPENING + POSE[:30]))
    assert list(decoder.datagram(POSE + POSE)) == [REPORT, REPORT]
    assert list(decoder.feed(POSE[30:])) == [REPORT]
    with pytest.raises(DeviceError, match="middle of a message"):
        list(decoder.datagram(POSE[:-8]))


messages = st.builds(message, st.sampled_from([-3, -2, -1, 0, 9]), st.integers(-1, 4), st.binary())
poses = st.builds(message, st.just(9), st.just(3), st.binary(min_size=64, max_size=64))
streams = st.lists(poses | messages | st.binary(), max_size=8).map(b"".join)


@given(st.sampled_from([OPENING, COOKIE, b""]), streams, st.integers(1, 100))
def test_any_bytes_give_the_same_reports_or_plain_error_however_split(opening, rest, size):
    data = opening + rest
    whole, error = decode(data)
    pieces, piece_error = decode(*(data[i : i + size] for i in range(0, len(data), size)))
    assert (pieces, bool(piece_error)) == (whole, bool(error))


@given(streams)
def test_any_datagram_leaves_the_stream_intact_or_gives_a_plain_error(data):
    decoder = VrpnDecoder()
    list(decoder.feed(OPENING))
    with suppress(DeviceError):
        assert len(list(decoder.datagram(data))) <= len(data) // len(POSE)
    assert list(decoder.feed(OPENING[24:] + POSE)) == [REPORT]
