"""Small simulated surveys, each read through its survey file."""

import shutil
from pathlib import Path

import pytest

from geodesign.errors import GeodesignWarning, InputError
from geodesign.survey.inputs import Inputs
from tests.domain.samples.reading import read_observations

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

CASES = Path(__file__).parent / "fixtures"


@pytest.fixture
def counts(tmp_path):
    def read(case, old="", new="", file="survey.toml"):
        path = shutil.copytree(CASES / case, tmp_path / case, dirs_exist_ok=True) / file
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding="utf-8")
        inputs = Inputs(path)
        return inputs.counts(inputs.species[0])

    return read


@pytest.mark.parametrize("sample_id", ["", 'sample_id = "eventID"\n'])
def test_long_format(counts, sample_id):
    with pytest.raises(InputError, match='taxon_column = "scientificName"'):
        counts("long_format")
    keys = f'{sample_id}taxon_column = "scientificName"\ntaxa = ["Sander lucioperca"]\ncount ='
    count = counts("long_format", "count =", keys)["count"]
    assert (len(count), count.min(), count.max(), (count == 0).mean()) == (40, 0, 3, 0.55)


def test_long_blank(counts):
    with pytest.raises(InputError, match=r"(?s)no zero.*blank_is_zero.*2 taxa"):
        counts("long_blank")
    keys = 'taxon_column = "species"\ntaxa = "fin"\nblank_is_zero = true'
    count = counts("long_blank", "drop_invalid = true", keys)["count"]
    assert (len(count), (count > 0).sum()) == (300, 15)


@pytest.mark.parametrize("drop", ["drop_invalid = true", ""])
def test_biomass_is_never_dropped(counts, drop):
    with pytest.raises(InputError, match="tweedie") as refusal:
        counts("biomass_dropped", "drop_invalid = true", drop)
    assert "drop_invalid" not in str(refusal.value)
    kg = counts("biomass_dropped", "[design]", '[model]\nlikelihood = "tweedie"\n[design]')["count"]
    assert (len(kg), (kg > 0).sum(), kg.iloc[0]) == (120, 63, 0.1234)


def test_year_month_day(counts):
    with pytest.raises(InputError, match='month = "Month" and day = "Day"'):
        counts("year_month_day")
    days = counts("year_month_day", "day_of_year", 'month = "Month"\nday')["day"]
    assert (days.min(), days.max()) == (121, 158)


def test_lost_minus(counts):
    with pytest.warns(GeodesignWarning, match="rows 2, 3, 4, 5, 6, 7: .*sign of longitude"):
        counts("lost_minus")


def test_minus_nine(counts):
    with pytest.warns(GeodesignWarning) as warned:
        temp = counts("minus_nine")["temp"]
    assert "rows 2 ('-9.0')" in str(warned[0].message)
    assert (temp[2], temp[3]) == pytest.approx((6.69, 7.9), abs=0.005)


def test_years_only(counts):
    table = counts("years_only")
    assert (len(table), sorted(set(table["year"]))) == (150, [2020, 2021, 2022])
    assert "day" not in table


def test_r_data():
    assert len(read_observations(CASES / "r_data" / "tows.rda", count="n")) == 20


def test_date_interval(counts):
    days = counts("date_interval")["day"]
    assert (days.min(), days.max()) == (121, 158)


def test_units_row(counts):
    with pytest.warns(GeodesignWarning, match="left out row 2"):
        assert len(counts("units_row")) == 40


@pytest.mark.parametrize("file", ["survey.toml", "quote.toml"])
def test_zipped_table(counts, file):
    assert len(counts("zipped_table", file=file)) == 40


def test_waypoint_time():
    inputs = Inputs(CASES / "waypoint_time" / "survey.toml")
    with pytest.warns(GeodesignWarning) as warned:
        inputs.check_design()
    said = " ".join(str(each.message) for each in warned)
    assert "when they were saved" in said
    assert "(ST1, ST2) were each put in the most promising week" in said
    assert inputs.problem.constraints.fixed["site_id"].tolist() == ["ST1", "ST2"]
