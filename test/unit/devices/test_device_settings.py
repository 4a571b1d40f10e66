import pytest

from relnav.errors import InputError
from relnav.formation import dump_formation, parse_formation
from relnav.formation.devices import VrpnAddress


def formation(vehicle):
    return parse_formation(f"version: 1\nvehicles:\n  uav1: {{{vehicle}}}")


@pytest.mark.parametrize(
    ("vehicle", "problem"),
    [
        ("cameras: {a: {pixart: {}}, c: {pixart: {channel: 1}}}", "a and c would answer together"),
        ("cameras: {a: {pixart: {channel: 1}}, c: {pixart: {channel: 1}}}", "answer together"),
        ("cameras: {a: {pixart: {channel: 8}}}", "0 to 7, not 8"),
        ("cameras: {a: {pixart: {channel: 0, multiplexer: 70}}}", "0x70 to 0x77, not 0x46"),
        ("zed: {camera: left}", "add `left: {}`"),
        ("zed: {serial: 5, svo: a.svo}", "either serial or svo"),
        ("zed: {wrapper: {model: zed2, namespace: 'a b'}}", "like /zed/zed_node"),
        ("zed: {spots: {min_area: 9, max_area: 5}}", "above max_area"),
    ],
)
def test_impossible_devices_are_refused_with_their_line(vehicle, problem):
    with pytest.raises(InputError, match=r"^formation:3: ") as error:
        formation(vehicle)
    assert problem in str(error.value)


def test_wiring_survives_writing_and_reading():
    cameras = "a: {pixart: {bus: 0}}, c: {pixart: {channel: 0, multiplexer: 0x71, flip_u: true}}"
    again = parse_formation(dump_formation(formation(f"cameras: {{{cameras}}}")))
    wiring = again.vehicles["uav1"].cameras["c"].pixart
    assert (wiring.channel, wiring.multiplexer, wiring.flip_u) == (0, 0x71, True)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [("vicon-pc", "udp://vicon-pc:3883"), (" TCP://10.0.0.2:3884/", "tcp://10.0.0.2:3884")],
)
def test_an_address_chooses_the_mode(text, meaning):
    assert str(VrpnAddress.parse(text)) == meaning


@pytest.mark.parametrize("text", ["", "uav1@host", "http://host", "host:0", "host:70000", "a..b"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="not a VRPN address"):
        VrpnAddress.parse(text)
