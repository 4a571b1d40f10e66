import pytest

from relnav.logs._stamps import parse_stamp, parse_stamps


@pytest.mark.parametrize("decimals", [0, 3, 9])
@pytest.mark.parametrize(
    "texts",
    [
        ["1790000000.000090", "1790000001.999999"],
        ["1790000000.123456789", "4611686018.427387903"],
        ["1790000000.123456789", "9999999999.999999999"],
        ["1790000000000000007", "1790000000000000008"],
        ["99999999999999999999", "10000000000000000000"],
        ["9.5", "10.5"],
        ["12.5", "1.25", "1250"],
        ["1250", "12.5"],
        ["1.5", "-.5", "1e3", " 15", "inf"],
        ["0.0000000016", "0.0000000024"],
        ["12.", "13."],
        [".5", ".6"],
    ],
)
def test_many_stamps_are_read_exactly_as_each_is_alone(texts, decimals):
    assert parse_stamps(texts, decimals).tolist() == [parse_stamp(t, decimals) for t in texts]
