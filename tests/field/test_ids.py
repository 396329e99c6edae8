import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodesign.errors import GeodesignWarning, InputError
from geodesign.field.ids import check_given_ids, site_ids


@given(st.integers(0, 3000), st.sampled_from(["S", "R", "HK"]), st.integers(0, 1200))
def test_ids_are_new_short_and_sorted(n, prefix, earlier):
    taken = site_ids(earlier, prefix=prefix)
    ids = site_ids(n, prefix=prefix, taken=taken)
    assert len(set(ids) - set(taken)) == n
    assert ids == sorted(ids)
    assert all(re.fullmatch("[A-Z][A-Z0-9]{1,5}", name) for name in ids)


def test_gaps_are_not_reused_and_case_does_not_count():
    assert site_ids(1, taken=["S001", " s041", "SX099", 77, None]) == ["S042"]


def test_a_long_prefix_takes_fewer_digits():
    assert site_ids(2, prefix="KUHA") == ["KUHA01", "KUHA02"]
    with pytest.raises(InputError, match=r"KUHA100 is longer.*id_length to 7"):
        site_ids(100, prefix="KUHA")


@pytest.mark.parametrize("prefix", ["", "s", "Ä", "1", "A1", "S-", "=S", "S\n", "MAR", "OKT", "E"])
def test_unsafe_prefixes_are_refused(prefix):
    with pytest.raises(InputError, match=r"field\.id_prefix"):
        site_ids(3, prefix=prefix)


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["Harmaja north", "Harmaja south", "Pier"], "'Harmaja north' and 'Harmaja south' apart"),
        (["ab1", "AB1"], "'ab1' and 'AB1' apart"),
        (["3-12", "MAR1", "S1"], "'3-12', 'MAR1' into a date"),
        (
            ["1/2", "5 May", "sept-2", "12:30", "4.6"],
            "'1/2', '5 May', 'sept-2', '12:30', '4.6' into",
        ),
        (["007", "1E5", "12"], "'007', '1E5' into a number"),
    ],
)
def test_given_ids_that_would_be_spoilt_are_named(ids, message):
    with pytest.warns(GeodesignWarning, match=message):
        check_given_ids(ids)


@pytest.mark.filterwarnings("error")
def test_sound_ids_pass_in_silence():
    check_given_ids(["S001", "12", "A-12", "MARS", "Harmaja", "E5", "39F1", "101-204"])
    check_given_ids(["Harmaja north", "Harmaja south"], length=10)
