import datetime as dt
import re
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geodesign.errors import InputError, OutputError
from geodesign.survey.file.init.starter import next_season, write_starter
from geodesign.survey.file.reading import read_survey
from geodesign.survey.inputs import Inputs
from tests.domain.samples.portals import DATRAS, darwin_core_archive
from tests.domain.samples.reading import read_observations
from tests.domain.samples.test_cases import CASES


def accept_suggestions(path, crs="EPSG:3067"):
    text = re.sub(r"(?m)^# (\w+ = .*# TO DO)", r"\1", path.read_text(encoding="utf-8"))
    text = text.replace("EPSG:?", crs)
    path.write_text(text, encoding="utf-8")
    return read_survey(path)


def keys_of(to_do, starting=""):
    parts = (item.partition(": ") for item in to_do)
    return [key for key, _, what in parts if what.startswith(starting)]


def test_the_samples_files_give_a_survey(sample, tmp_path):
    to_do = write_starter(
        tmp_path / "s.toml",
        area=sample / "area.gpkg",
        land=sample / "land.gpkg",
        exclude=[sample / "out_of_scope.gpkg"],
        covariates=[sample / "exposure.tif"],
        observations=sample / "tows.csv",
    )
    assert keys_of(to_do) == ["season.start", "observations.count", "observations.effort"]
    survey = read_survey(tmp_path / "s.toml")
    keys = survey.observations
    assert keys.count == ("pikeperch", "herring")
    assert (keys.x, keys.y, keys.effort, keys.date) == ("lon", "lat", "volume", "date")
    assert survey.covariates["exposure"].path == sample / "exposure.tif"
    assert survey.region.resolution_m == 100
    days = pd.read_csv(sample / "tows.csv", parse_dates=["date"])["date"].dt.day_of_year
    season = [date.timetuple().tm_yday for date in (survey.season.start, survey.season.end)]
    assert season == [days.min(), days.max()]


def test_a_table_alone_is_enough_whatever_its_names(tmp_path):
    table = tmp_path / "kuha & å's.csv"
    header = 'Lon;Lat;Pvm;"kuha ""0+"" \\ ä";Volume (m³)\n'
    text = header + "24,9;60,1;21.6.2014;0;9,5\n25;60,2;3.6.2014;4;8\n"
    table.write_text(text, encoding="utf-8")
    assert not keys_of(write_starter(tmp_path / "s.toml", observations=table), "fill in")
    survey = read_survey(tmp_path / "s.toml")
    keys = survey.observations
    assert survey.region.bounds == (24.89, 60.09, 25.01, 60.21)
    tows = read_observations(keys.path, count=keys.count, effort=keys.effort, date=keys.date)
    assert (tows['kuha "0+" \\ ä'].tolist(), tows["effort"].tolist()) == ([0, 4], [9.5, 8])


def test_what_the_files_leave_open_is_asked(sample, tmp_path):
    square = gpd.GeoSeries([shapely.box(24, 60, 25, 61)], crs=4326)
    for layer in ("north", "south"):
        square.to_file(tmp_path / "areas.gpkg", layer=layer)
    (tmp_path / "t.csv").write_text("x,y,date,count\n385658,6672686,3/6/2014,2\n", encoding="utf-8")
    to_do = write_starter(
        tmp_path / "s.toml",
        area=tmp_path / "areas.gpkg",
        covariates=[sample / "exposure.tif"] * 2,
        observations=tmp_path / "t.csv",
    )
    assert keys_of(to_do, "fill in") == [
        *("region.area", "region.resolution_m", "observations.crs", "observations.date_format")
    ]
    assert len(accept_suggestions(tmp_path / "s.toml").covariates) == 2


def test_a_habitat_map_starts_a_prior(sample, tmp_path):
    write_starter(
        tmp_path / "s.toml", bounds=[24.6, 60, 25.3, 60.3], habitat=sample / "exposure.tif"
    )
    assert accept_suggestions(tmp_path / "s.toml").prior.habitat.path == sample / "exposure.tif"


def test_without_files_it_is_a_template_and_nothing_is_overwritten(tmp_path):
    assert len(write_starter(tmp_path / "s.toml")) == 2
    assert tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))["design"]["n"] == 100
    with pytest.raises(OutputError, match="exists"):
        write_starter(tmp_path / "s.toml")
    with pytest.raises(InputError, match=r"land\.gpkg does not exist"):
        write_starter(tmp_path / "t.toml", land=tmp_path / "land.gpkg")
    assert not (tmp_path / "t.toml").exists()


def test_a_polygon_alone_gives_an_even_design_with_nothing_to_do(sample, tmp_path):
    assert write_starter(tmp_path / "s.toml", area=sample / "area.gpkg") == []
    survey = read_survey(tmp_path / "s.toml")
    assert (survey.observations, survey.prior, survey.design.method) == (None, None, "pivotal")


def test_a_suggested_season_may_cross_new_year():
    season = next_season(np.array([334, 360, 5, 40]), dt.date(2026, 3, 1))
    assert season == (dt.date(2026, 12, 1), dt.date(2027, 2, 10))


def started(tmp_path, observations, **files):
    """The survey that `init` writes for a table, and what it leaves to do."""
    if isinstance(observations, pd.DataFrame):
        observations.to_csv(tmp_path / "t.csv", index=False)
        observations = tmp_path / "t.csv"
    to_do = write_starter(tmp_path / "s.toml", observations=observations, **files)
    return accept_suggestions(tmp_path / "s.toml"), to_do


def counts_of(survey):
    inputs = Inputs(survey.path)
    return inputs.counts(inputs.species[0])["count"]


def test_a_density_is_preferred_to_a_presence_and_every_gap_is_marked(tmp_path):
    survey, to_do = started(
        tmp_path, CASES / "init_present" / "tows.csv", bounds=[20, 60, 21, 60.5]
    )
    assert (survey.observations.count, survey.model.likelihood) == (("density",), "tweedie")
    assert survey.design.method == "optimised"
    assert keys_of(to_do) == [
        *("observations.count", "observations.effort", "observations.date", "model.likelihood")
    ]
    assert survey.path.read_text(encoding="utf-8").count("TO DO:") == 4


@pytest.mark.parametrize("effort", ["SAMPVOL_M3", "hook_count", "area_swept", "TowDuration"])
def test_columns_as_databases_name_them(tmp_path, effort):
    tows = {"E": [385_000, 386_000, 390_000], "N": [6_670_000, 6_675_000, 6_671_000]}
    tows |= {effort: [5, 6, 7], "shore_distance": 3, "station_no": [0, 1, 2], "cod": [0, 4, 2]}
    tows |= {"YEAR": 2019, "MONTH": 5, "DAY": [4, 5, 6]}
    survey, to_do = started(tmp_path, pd.DataFrame(tows), bounds=[24.8, 60.1, 25.1, 60.25])
    keys = survey.observations
    assert (keys.x, keys.y, keys.crs) == ("E", "N", "EPSG:32635")
    assert (keys.count, keys.effort, keys.month, keys.day) == (("cod",), effort, "MONTH", "DAY")
    assert {"observations.crs", "observations.effort"} <= set(keys_of(to_do, "check the guess"))


@pytest.mark.filterwarnings("ignore::geodesign.errors.GeodesignWarning")
def test_long_tables_need_no_edit(tmp_path):
    (tmp_path / "exchange.csv").write_text(DATRAS, encoding="utf-8")
    for table, bounds, expected in (
        (tmp_path / "exchange.csv", [6, 56, 7, 57], [11, 4, 0]),
        (darwin_core_archive(tmp_path / "dwca.zip"), [24, 59.5, 24.4, 59.8], [0, 5, 0]),
    ):
        survey, to_do = started(tmp_path, table, bounds=bounds, overwrite=True)
        assert not keys_of(to_do, "fill in")
        survey.path.write_text(
            re.sub(r"resolution_m = \d+", "resolution_m = 5000", survey.path.read_text("utf-8")),
            "utf-8",
        )
        assert counts_of(survey).tolist() == expected


def test_a_haul_number_that_starts_again_each_year_is_no_sample_id(tmp_path):
    tows = {"haul": 1, "year": [2019, 2019, 2020], "lon": 24.9, "lat": 60.1, "n": [1, 2, 3]}
    survey, _ = started(tmp_path, pd.DataFrame(tows | {"species": ["cod", "sprat", "cod"]}))
    assert (survey.observations.taxa, survey.observations.sample_id) == (("cod",), ())


REAL = {
    "mackerel": ("med.csv", {"land": "land.gpkg", "covariates": "mackp.csv"}, "count", "vol"),
    "gorillas": (
        "plot_counts.csv",
        {"area": "boundary.gpkg", "covariates": "gorillas_cov.tif"},
        "count",
        "exposure",
    ),
    "estuary": ("tows.csv", {}, "longfin_smelt", "volume"),
    "iceland_cod": ("hauls.csv", {}, "cod", "tow_length"),
    "crested_tit": ("squares.csv", {}, "territories", None),
    "yelloweye": ("yelloweye.csv", {"area": "hbll_s_grid.csv"}, "catch_count", "hook_count"),
    "pacific_cod": (
        "pcod.csv",
        {"area": "qcs_grid.csv", "covariates": "qcs_grid.csv"},
        "density",
        None,
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.errors.GeodesignWarning")
@pytest.mark.parametrize("name", REAL)
def test_a_real_survey_needs_one_edit_at_most(shared, tmp_path, name):
    folder, (table, others, count, effort) = shared / "data" / name, REAL[name]
    files = {k: [folder / v] if k == "covariates" else folder / v for k, v in others.items()}
    to_do = write_starter(tmp_path / "s.toml", observations=folder / table, **files)
    assert len(keys_of(to_do, "fill in")) <= 1
    survey = accept_suggestions(tmp_path / "s.toml", crs="EPSG:21781")
    assert survey.observations.effort == effort
    np.testing.assert_allclose(counts_of(survey), pd.read_csv(folder / table)[count])
