import pytest

from sparseroute.topologies import InputError
from sparseroute.topologies.units import format_rate, parse_rate


@pytest.mark.parametrize(
    ("text", "mbit"),
    [
        ("10G", 10000),
        ("100 Mbit/s", 100),
        ("2.5 Gbps", 2500),
        ("1.1 GBPS", 1100),
        ("10GbE", 10000),
        ("64kb/s", 0.064),
        ("1e9 bps", 1000),
        ("2 MB/s", 16),
        (" 40 ", 40),
    ],
)
def test_rates_are_read_with_their_units(text, mbit):
    assert parse_rate(text).expressed_in(1e6) == mbit


@pytest.mark.parametrize("value", ["", "G", "10 km", "1,5G", "nan", "1e999", True, None])
def test_what_is_no_rate_is_refused(value):
    with pytest.raises(InputError, match="not a rate"):
        parse_rate(value)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (2500, "Mbit/s", "2.5 Gbit/s"),
        (999.99, "Mbit/s", "1 Gbit/s"),
        (0.064, "Mbit/s", "64 kbit/s"),
        (0, "Mbit/s", "0 bit/s"),
        (73000.2, None, "73,000"),
        (1 / 3, "erlang", "0.3333 erlang"),
    ],
)
def test_rates_are_written_for_people(value, unit, text):
    assert format_rate(value, unit) == text
