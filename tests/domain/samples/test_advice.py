import numpy as np
import pandas as pd
import pytest

from geodesign.errors import GeodesignWarning, InputError
from geodesign.likelihoods import Binomial, Tweedie
from tests.domain.samples.reading import read_observations

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

COUNTS = np.tile([0, 0, 3, 12], 15)


def read(n=COUNTS, columns=None, **keys):
    tows = {"lon": 24.7 + np.arange(60) / 1000, "lat": 60.7, "m3": 10.0, "n": n} | (columns or {})
    return read_observations(pd.DataFrame(tows), count="n", effort="m3", **keys)["n"]


def swapped(old, new):
    return [new if count == old else count for count in COUNTS]


@pytest.mark.parametrize("drop_invalid", [False, True])
@pytest.mark.parametrize(
    ("n", "m3", "remedy"),
    [
        (swapped(12, 12.5), 10, "lose 15 of the 30 catches.*tweedie"),
        (swapped(12, ">10"), 10, "lose 15 of the 30 catches.*Write a number"),
        (swapped(0, None), 10, "keep no zero.*blank_is_zero"),
        ([0, *swapped(0, None)[1:]], 10, "blank_is_zero"),
        (COUNTS, np.where(COUNTS, 10, np.nan), "mostly empty samples.*from 50% to 0%"),
        (COUNTS, np.where(COUNTS == 12, np.nan, 10), "mostly catches.*from 50% to 67%"),
    ],
)
def test_a_drop_that_changes_the_data_is_neither_advised_nor_made(n, m3, remedy, drop_invalid):
    with pytest.raises(InputError, match=remedy) as refusal:
        read(n, {"m3": m3}, drop_invalid=drop_invalid)
    assert "drop_invalid" not in str(refusal.value)


def test_rows_that_are_missing_by_chance_may_be_dropped():
    uncounted = np.where(np.arange(60) < 20, np.nan, COUNTS)
    with pytest.warns(GeodesignWarning, match="20 of 60 rows were left out"):
        assert read(uncounted, drop_invalid=True).tolist() == COUNTS[20:].tolist()


def test_blank_is_zero_but_no_data_is_not():
    assert read(swapped(0, None), blank_is_zero=True).tolist() == COUNTS.tolist()
    with pytest.warns(GeodesignWarning, match="taken as blank"):
        assert read(swapped(0, "-"), blank_is_zero=True).tolist() == COUNTS.tolist()
    for other in ("NA", "nd", "#DIV/0!"):
        with pytest.raises(InputError, match=r"1 of 60 rows.*\n.*row 0"):
            read([other, *swapped(0, None)[1:]], blank_is_zero=True)


def test_counts_without_zeros_are_questioned():
    with pytest.warns(GeodesignWarning, match="share their place, time and effort"):
        read(np.arange(2, 62), {"lon": 24.7 + np.arange(60) // 3 / 1000})
    with pytest.warns(GeodesignWarning, match="no count is zero, though 30 are 1"):
        read(swapped(0, 1))
    assert read(COUNTS + 20).min() == 20


def test_taxa_are_neither_pooled_nor_filtered_without_a_word():
    species = {"species": ["cod", "sprat"] * 30}
    with pytest.warns(GeodesignWarning, match="2 taxa, which would be pooled"):
        read(columns=species)
    with pytest.raises(InputError, match=r"samples without it are lost.*taxon_column"):
        read(COUNTS + 1, species, where={"species": "cod"})
    assert len(read(columns={"species": COUNTS // 2})) == 60
    assert len(read(columns=species, where={"species": "cod"})) == 30


def test_each_likelihood_allows_its_own_values():
    assert read(COUNTS / 8, likelihood=Tweedie()).max() == 1.5
    with pytest.raises(InputError, match="negative count"):
        read([-1, *COUNTS[1:]], likelihood=Tweedie())
    assert read(["yes", "FALSE"] * 30, likelihood=Binomial()).tolist() == [1, 0] * 30
    with pytest.raises(InputError, match="from 0 to the number of trials") as refusal:
        read(likelihood=Binomial(), drop_invalid=True)
    assert "15 of 60" in str(refusal.value)


def test_a_code_among_the_counts_or_efforts_is_noticed():
    with pytest.warns(GeodesignWarning, match="is 9999 in row 0, far above the rest"):
        read([9999, *COUNTS[1:]])
    with pytest.raises(InputError, match=r"a code for a missing effort.*row 0"):
        read(columns={"m3": [9999, *[10] * 59]})
