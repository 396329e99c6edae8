import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodesign.read.tables.cells import CellError
from geodesign.read.tables.numbers import parse_numbers


def read(cells, decimal=None, elsewhere="", whole=False):
    return parse_numbers(cells, decimal=decimal, elsewhere=lambda: set(elsewhere), whole=whole)


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1,5": 1.5,
        ",5": 0.5,
        "0,123": 0.123,
        "1234,567": 1234.567,
        "1 234,5": 1234.5,
        "1\u00a0234": 1234,
        "1.234,5": 1234.5,
        "1,234.5": 1234.5,
        "6.675.487": 6675487,
        "1’234.5": 1234.5,
        "−3": -3,
        "+3": 3,
        "'3": 3,
        "1,5E+03": 1500,
    }.items(),
)
def test_a_number_with_one_reading(text, value):
    assert read([text]) == [value]


@pytest.mark.parametrize(
    "text", ["<5", "ca. 20", "1 5", "1,2,3", "5 m", "10²", "inf", "1e999", "1_0"]
)
def test_what_is_no_number(text):
    assert math.isnan(read([text])[0])


@pytest.mark.parametrize(
    ("cells", "settings", "value"),
    [
        (["1,234", "2,5"], {}, 1.234),
        (["1,234", "2"], {"elsewhere": ","}, 1.234),
        (["1,234", "2"], {"decimal": ","}, 1.234),
        (["1,234", "2"], {"decimal": "."}, 1234),
        (["1,234", "2,000.5"], {}, 1234),
        (["1.234", "2"], {"elsewhere": ",", "whole": True}, 1234),
    ],
)
def test_two_readings_are_settled_by_evidence(cells, settings, value):
    assert read(cells, **settings)[0] == value


@pytest.mark.parametrize(
    ("cells", "elsewhere"),
    [(["1,234"], ""), (["1,234"], ".,"), (["1,234", "2.5"], "."), (["1,234", "950"], ".")],
)
def test_two_readings_without_evidence_are_refused(cells, elsewhere):
    with pytest.raises(CellError, match=r'1\.234 or 1234\. Set decimal = ","'):
        read(cells, elsewhere=elsewhere)


def test_counts_with_three_decimals_are_not_taken_for_thousands():
    with pytest.raises(CellError, match="Set decimal"):
        read(["2,000", "13,000"], elsewhere=".", whole=True)


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.integers(0, 4),
)
def test_any_locale_is_read_rightly_or_refused(units, marks, places):
    values = [unit / 10**places for unit in units]
    cells = [f"{value:,.{places}f}".translate(str.maketrans(",.", marks)) for value in values]
    assert read(cells, decimal=marks[1]) == values
    try:
        assert read(cells, elsewhere=marks[1]) == values
    except CellError:
        assert places == 0
