import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodesign.errors import GeodesignWarning, InputError
from tests.domain.samples.portals import DATRAS, darwin_core_archive
from tests.domain.samples.reading import read_observations

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

LONG = """\
haul,lon,lat,year,gear,m3,species,stage,n
1,24.1,60.1,2019,GULF,10,Gadus morhua,egg,4
1,24.1,60.1,2019,GULF,10,Gadus morhua,larva,2
1,24.10,60.1,2019,GULF,10.0,sprat,egg,9
2,24.2,60.2,2019,GULF,20,sprat,egg,1
3,24.3,60.3,2019,bongo,30,GADUS_MORHUA,egg,5
4,24.4,60.4,2020,GULF,40,,,
"""
KEYS = {"count": "n", "effort": "m3", "taxon_column": "species", "taxa": "Gadus morhua"}
HAULS = pd.DataFrame({"haul": [7, 8, 9], "lon": [24.1, 24.2, 24.3], "lat": 60, "m3": [1, 2, 3]})
CATCHES = pd.DataFrame({"haul": ["009", "007"], "species": "Gadus morhua", "n": [5, 6]})


@pytest.fixture
def read(tmp_path):
    def write_and_read(text=LONG, **keys):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_observations(tmp_path / "t.csv", **KEYS | {"sample_id": "haul"} | keys)

    return write_and_read


def test_a_sample_without_the_taxon_is_a_zero(read):
    tows = read(year="year", catchability="gear")
    assert tows["n"].to_dict() == {2: 6, 5: 0, 6: 5, 7: 0}
    assert tows["effort"].tolist() == [10, 20, 30, 40]
    assert tows["year"].tolist() == [2019, 2019, 2019, 2020]
    assert tows["gear"].tolist() == ["GULF", "GULF", "bongo", "GULF"]
    with pytest.warns(GeodesignWarning, match=r"added up \(rows 2, 3\).*sample_id"):
        assert read(sample_id=())["n"].tolist() == [6, 0, 5, 0]
    assert read(taxon_column=None, taxa=(), blank_is_zero=True)["n"].tolist() == [15, 1, 5, 0]


def test_a_filter_on_the_gear_drops_samples_and_one_on_the_stage_leaves_zeros(read):
    assert read(where={"gear": "gulf"})["n"].to_dict() == {2: 6, 5: 0, 7: 0}
    assert read(where={"stage": "larva"})["n"].tolist() == [2, 0, 0, 0]
    assert read(where={"stage": "egg", "year": [2019]})["n"].tolist() == [4, 0, 5]


def test_a_hauls_details_may_stand_on_its_first_row_alone(read):
    text = LONG.replace("1,24.1,60.1,2019,GULF,10,Gadus morhua,egg", "1,,,,,,Gadus morhua,egg")
    assert read(text).drop(columns="geometry").iloc[0].tolist() == [10, 6]


@pytest.mark.parametrize(
    ("old", "new", "keys", "message"),
    [
        ("\n4,", "\n1,", {}, r"rows 2 \('24.1'\), 7 \('24.4'\) have the same sample_id"),
        ("\n4,", "\n,", {}, "'haul' is empty in row 7"),
        ("", "", {"taxa": "Gadus morua"}, "Did you mean 'Gadus morhua'"),
        ("", "", {"taxa": "Gadus"}, "no row has 'Gadus'"),
        ("", "", {"where": {"gear": "GULP"}}, "no row has 'GULP'.*It has: GULF, bongo"),
        ("", "", {"where": {"gear": "bongo", "year": 2020}}, "no row meets all"),
        ("", "", {"where": {"gear": []}}, "where needs a value"),
        ("larva,2", "larva,-9", {}, r"(?s)1 of 4 samples.*negative count.*row 3"),
    ],
)
def test_what_cannot_be_read_is_named(read, old, new, keys, message):
    with pytest.raises(InputError, match=message):
        read(LONG.replace(old, new), **keys)


def test_a_sample_with_a_bad_row_is_dropped_and_never_a_zero(read):
    with pytest.warns(GeodesignWarning, match="1 of 4 samples were left out"):
        tows = read(LONG.replace("egg,5", "egg,many"), drop_invalid=True)
    assert tows["n"].to_dict() == {2: 6, 5: 0, 7: 0}


@pytest.mark.parametrize("name", ["Gadus morua", "Gadus morhua juv."])
def test_a_name_that_is_nearly_the_taxons_is_warned_of(read, name):
    with pytest.warns(GeodesignWarning, match=f"rows of '{name}' were not counted"):
        assert read(LONG.replace("GADUS_MORHUA", name))["n"].tolist() == [6, 0, 0, 0]


def test_a_row_entered_twice_is_warned_of(read):
    with pytest.warns(GeodesignWarning, match="rows 2, 8 repeat one another"):
        assert read(LONG + LONG.splitlines()[1])["n"].iloc[0] == 10


def test_samples_that_caught_nothing_are_asked_after(read):
    with pytest.warns(GeodesignWarning, match="nothing at all was caught has no row"):
        read(LONG.rpartition("4,24.4")[0])


def test_a_total_repeated_on_each_row_counts_once():
    hauls = np.arange(12) // 2
    rows = pd.DataFrame({"haul": hauls, "lon": 24, "lat": 60, "cm": range(12), "n": hauls + 2})
    with pytest.warns(GeodesignWarning, match="taken as their total, once"):
        assert read_observations(rows, count="n", sample_id="haul")["n"].tolist() == [*range(2, 8)]


def test_a_second_table_lists_the_samples():
    def read(catches=CATCHES, samples=HAULS, **keys):
        return read_observations(catches, samples=samples, sample_id="haul", **KEYS | keys)["n"]

    assert read().tolist() == [6, 0, 5]
    assert read(taxon_column=None, taxa=()).tolist() == [6, 0, 5]
    assert read(where={"m3": [2, 3]}).tolist() == [0, 5]
    with pytest.raises(InputError, match=r"sample of row 0 \('009'\) is not in"):
        read(samples=HAULS[:2])
    with pytest.warns(GeodesignWarning, match="so those rows were left out"):
        assert read(samples=HAULS[:2], drop_invalid=True).tolist() == [6, 0]
    with pytest.raises(InputError, match=r"rows 0 .*, 1 .* share a sample_id"):
        read(samples=HAULS.assign(haul=[7, 7, 9]))
    twice = HAULS.assign(haul=[7, 7, 9], year=[2019, 2020, 2020])
    with pytest.raises(InputError, match="cannot be told by sample_id"):
        read(samples=twice, where={"year": 2020})
    assert read(CATCHES.assign(year=[2020, 2019]), twice, where={"year": 2020}).tolist() == [0, 5]


def test_a_darwin_core_archive(tmp_path):
    path = darwin_core_archive(tmp_path / "dwca.zip")
    keys = {"count": "individualCount", "effort": "sampleSizeValue", "date": "eventDate"}
    keys |= {"taxon_column": "scientificName", "taxa": "Gadus morhua", "sample_id": "eventID"}
    with pytest.warns(GeodesignWarning, match=r"rows 2 \('C'\), 3 \('S1'\), the parents"):
        tows = read_observations(path, samples=path, **keys)
    assert tows["individualCount"].tolist() == [0, 5, 0]
    assert tows["date"].dt.strftime("%F").tolist() == ["2019-05-04", "2019-05-05", "2019-06-01"]
    assert tows.geometry.x.tolist() == [24.1, 24.1, 24.2]


@pytest.mark.parametrize("count", ["TotalNo", "HLNoAtLngt"])
def test_an_ices_exchange_file(tmp_path, count):
    (path := tmp_path / "exchange.csv").write_text(DATRAS, encoding="utf-8")
    keys = {"taxon_column": "Valid_Aphia", "taxa": 126436, "sample_id": ["Year", "HaulNo"]}
    keys |= {"year": "Year", "month": "Month", "day": "Day", "effort": "HaulDur"}
    with pytest.warns(GeodesignWarning) as warned:
        hauls = read_observations(path, samples=path, count=count, keep=["BotTemp"], **keys)
    # 10 and 1 in two size categories; 8 an hour for half an hour; only herring; 4.
    assert hauls[count].to_dict() == {2: 11, 3: 4, 4: 0, 5: 4}
    np.testing.assert_array_equal(hauls["BotTemp"], [5.1, np.nan, 6, 6.2])
    np.testing.assert_allclose(
        hauls.get_coordinates()[::2], [[6.02, 56.01], [6.1, 56.1]], atol=1e-4
    )
    said = " ".join(str(each.message) for each in warned)
    for words in ("as ICES defines it", "has no end in row 4", 'where = { HaulVal = "V" }'):
        assert words in said


@given(st.lists(st.integers(0, 3), min_size=4, max_size=40), st.randoms())
def test_a_long_table_reads_as_the_wide_one_it_was_made_from(cod, random):
    cod[0] += 1
    wide = pd.DataFrame({"haul": range(len(cod)), "cod": cod, "sprat": 1, "lat": 60.7})
    wide["lon"] = 24 + wide["haul"] / 100
    long = wide.melt(["haul", "lon", "lat"], value_name="n").query("n > 0")
    long = long.sample(frac=1, random_state=random.randrange(100))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeodesignWarning)
        tows = read_observations(long, count="n", taxon_column="variable", taxa="cod")
    assert tows["n"].to_numpy()[np.argsort(tows.geometry.x.to_numpy())].tolist() == cod


def test_the_limit_is_on_samples_and_reading_stops_at_it(read):
    header = "haul,lon,lat,m3,species,n\n"
    rows = "".join(f"{i % 5},24.{i % 5},60.7,1,{i // 5},{i}\n" for i in range(25_000))
    assert read(header + rows, taxa=4999, most=5)["n"].tolist() == [*range(24_995, 25_000)]
    with pytest.raises(InputError, match="5 samples, which is more than the 4 observations"):
        read(header + rows, taxa=1, most=4)
    # The quotation mark would be refused if the last row were ever reached.
    with pytest.raises(InputError, match=r"far more rows than the 100 .*taxon_column"):
        read(header + rows + '"', taxon_column=None, taxa=(), sample_id=(), most=100)
