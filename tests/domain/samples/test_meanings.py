"""Efforts and counts that are not what they seem. All data are simulated."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import geodesign as gd
from geodesign.errors import GeodesignWarning, InputError, muted
from geodesign.survey.inputs import Inputs
from tests.domain.samples.portals import DATRAS
from tests.domain.samples.reading import read_observations
from tests.survey.running import edited, run

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")

CASES = Path(__file__).parent / "fixtures"
HAULS = {"taxon_column": "Valid_Aphia", "taxa": 126436, "sample_id": ["Year", "HaulNo"]}


@pytest.fixture
def case(tmp_path):
    def inputs(name, *changes):
        folder = shutil.copytree(CASES / name, tmp_path / name, dirs_exist_ok=True)
        return Inputs(edited(folder / "survey.toml", "survey.toml", *changes))

    return inputs


def counts(inputs):
    (species,) = inputs.species
    return inputs.counts(species)


@pytest.mark.parametrize(
    ("name", "words", "rows"),
    [
        ("effort_in_two_units", "in 2024, 'hours' is about 60 times", 120),
        ("log_effort", "looks like a logarithm", 120),
        ("row_per_sighting", 'sample_id = "Sample.Label"', 121),
        ("incomplete_lists", "32 of 80 samples did not record all species", 48),
    ],
)
def test_what_only_looks_wrong_is_named(case, name, words, rows):
    with pytest.warns(GeodesignWarning) as warned:
        assert len(counts(case(name))) == rows
    assert any(words in str(each.message) for each in warned)


def test_stated_units_of_effort_are_converted(case):
    with pytest.warns(GeodesignWarning, match="converted to square metre"):
        assert counts(case("dwc_units"))["effort"].tolist() == [5000] * 120


def test_kinds_of_quantity_are_not_pooled(case):
    with pytest.raises(InputError, match=r"'individuals', 'biomass in grams'.* where"):
        counts(case("dwc_quantities"))
    where = ("[design]", 'where = { organismQuantityType = "individuals" }\n[design]')
    table = pd.read_csv(CASES / "dwc_quantities" / "occurrence.txt", sep="\t")
    wanted = table.query("organismQuantityType == 'individuals'")["organismQuantity"]
    assert counts(case("dwc_quantities", where))["count"].tolist() == wanted.tolist()


def test_a_catch_that_was_only_weighed_is_no_zero(case):
    with pytest.raises(InputError, match=r"(?s)18 of 120 rows.*'weight_kg', but no count"):
        counts(case("weighed_not_counted"))


def test_sightings_are_summed_by_their_sample(case):
    rows = counts(case("row_per_sighting", ("[design]", 'sample_id = "Sample.Label"\n[design]')))
    sizes = pd.read_csv(CASES / "row_per_sighting" / "lines.csv")["size"]
    assert (len(rows), rows["count"].sum()) == (60, sizes.sum())


def test_years_as_columns_are_one_species(case):
    inputs = case("years_as_columns")
    with pytest.warns(GeodesignWarning, match="write year_columns = "):
        inputs.counts(inputs.species[0])
    rows = counts(case("years_as_columns", ("count =", "year_columns =")))
    wide = pd.read_csv(CASES / "years_as_columns" / "tows.csv")
    totals = rows.groupby("year")["count"].sum().to_dict()
    assert totals == {year: wide[f"y{year}"].sum() for year in range(2022, 2026)}


def test_spare_sites_are_not_fixed(case):
    with pytest.warns(GeodesignWarning, match="reserve sites, 8 of 12"):
        assert (
            len(case("oversample_sites").survey.design.fixed.read(case("log_effort").domain.region))
            == 4
        )


def test_cells_have_their_own_areas_and_a_zip_may_hold_zips(case):
    with pytest.warns(GeodesignWarning, match="'area_km2'"):
        assert case("cell_areas").domain.region.water.area == pytest.approx(352.5e6, rel=1e-3)
    assert case("zip_of_zips").domain.region.water.area == pytest.approx(377.4e6, rel=1e-3)


def test_init_takes_the_day_of_sampling_and_a_named_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "app.xlsx") as book:
        pd.DataFrame({"lon": [1], "lat": [2], "n": [3]}).to_excel(book, sheet_name="a", index=False)
        pd.read_csv(CASES / "init_edit_date" / "tows.csv").to_excel(
            book, sheet_name="b", index=False
        )
    run("init", tmp_path / "s.toml", "--observations", tmp_path / "app.xlsx", "--sheet", "b")
    assert '\ndate = "survey_date"' in (tmp_path / "s.toml").read_text(encoding="utf-8")


@muted()
def test_one_huge_catch_lifts_no_other_year_and_a_new_gear_shows_no_change(case, tmp_path):
    result = gd.estimate_survey(case("one_huge_catch").survey.path, tmp_path / "huge")
    others = result.index.query("year != 2021")["estimate"]
    assert others.between(700, 1400).all() and others.mean() == pytest.approx(1000, rel=0.2)
    result = gd.estimate_survey(case("gear_with_year").survey.path, tmp_path / "gear")
    across = (result.change["from_year"] < 2023) & (result.change["year"] >= 2023)
    assert result.change["change"].isna().equals(across) and across.any()


def hauls(tmp_path, text, count, **keys):
    (path := tmp_path / "exchange.csv").write_text(text, encoding="utf-8")
    with pytest.warns(GeodesignWarning):
        return read_observations(path, samples=path, count=count, effort="HaulDur", **HAULS, **keys)


def test_datras_in_the_spelling_of_r_counts_a_total_once(tmp_path):
    found = hauls(tmp_path, DATRAS.replace("LngtClass", "LngtClas"), "TotalNo")
    assert found["TotalNo"].tolist() == [11, 4, 0, 4]


def test_a_datras_weight_is_for_both_sexes_and_for_an_hour_under_type_c(tmp_path):
    text = DATRAS.replace("TotalNo", "CatCatchWgt").replace("-9,10,1,2,310", "F,10,1,2,310")
    assert hauls(tmp_path, text, "CatCatchWgt")["CatCatchWgt"].tolist() == [11, 4, 0, 4]


def test_a_datras_haul_is_a_zero_without_oxygen_and_none_if_it_recorded_no_species(tmp_path):
    text = DATRAS.replace("BotTemp", "StdSpecRecCode").replace("V,R,6.0", "V,R,0")
    text = text.replace("R,5.1", "R,1").replace("C,-9", "C,1").replace("I,R,6.2", "N,R,0")
    text = text.replace("HL,NS-IBTS,1,DK,26D4,GOV,2,2,2020,-9,4,1,1,300,4,126436\n", "")
    found = hauls(tmp_path, text.replace("2,6,5,56.6", "2,6,0,56.6"), "TotalNo")
    assert found["TotalNo"].to_dict() == {2: 11, 3: 4, 5: 0}


def test_darwin_core_has_defaults_and_a_status_that_must_agree(tmp_path):
    term = "http://rs.tdwg.org/dwc/terms"
    with zipfile.ZipFile(path := tmp_path / "dwca.zip", "w") as archive:
        rows = "decimalLongitude,decimalLatitude,individualCount,occurrenceStatus\n"
        archive.writestr("occurrence.txt", f"{rows}24,60,2,present\n24.1,60,,absent\n")
        archive.writestr(
            "meta.xml",
            '<archive><core ignoreHeaderLines="1"><files><location>occurrence.txt</location>'
            f'</files><field term="{term}/sampleSizeValue" default="7"/></core></archive>',
        )
    found = read_observations(path, count="individualCount", effort="sampleSizeValue")
    assert found[["individualCount", "effort"]].to_numpy().tolist() == [[2, 7], [0, 7]]
    (path := tmp_path / "odd.csv").write_text(f"{rows}24,60,2,absent\n24.1,60,1,\n", "utf-8")
    with pytest.raises(InputError, match="at odds with occurrenceStatus"):
        read_observations(path, count="individualCount")
