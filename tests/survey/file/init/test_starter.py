import datetime as dt
import re
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geodesign.errors import InputError, OutputError
from geodesign.survey.file.init.guesses import next_season
from geodesign.survey.file.init.starter import write_starter
from geodesign.survey.file.reading import read_survey
from tests.domain.samples.reading import read_observations


def accept_suggestions(path):
    text = re.sub(r"(?m)^# (\w+ = .*# TO DO)", r"\1", path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    return read_survey(path)


def test_the_samples_files_give_a_survey(sample, tmp_path):
    to_do = write_starter(
        tmp_path / "s.toml",
        area=sample / "area.gpkg",
        land=sample / "land.gpkg",
        exclude=[sample / "out_of_scope.gpkg"],
        covariates=[sample / "exposure.tif"],
        observations=sample / "tows.csv",
    )
    assert to_do == ["observations.count: the column of counts, or a list of: pikeperch, herring"]
    survey = accept_suggestions(tmp_path / "s.toml")
    keys = survey.observations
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
    assert write_starter(tmp_path / "s.toml", observations=table) == []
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
    assert [item.partition(":")[0] for item in to_do] == [
        *("region.area", "region.resolution_m", "observations.crs", "observations.date_format")
    ]
    assert len(accept_suggestions(tmp_path / "s.toml").covariates) == 2


def test_a_habitat_map_starts_a_prior(sample, tmp_path):
    write_starter(
        tmp_path / "s.toml", bounds=[24.6, 60, 25.3, 60.3], habitat=sample / "exposure.tif"
    )
    assert accept_suggestions(tmp_path / "s.toml").prior.habitat.path == sample / "exposure.tif"


def test_without_files_it_is_a_template_and_nothing_is_overwritten(tmp_path):
    assert len(write_starter(tmp_path / "s.toml")) == 4
    assert tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))["design"]["n"] == 100
    with pytest.raises(OutputError, match="exists"):
        write_starter(tmp_path / "s.toml")
    with pytest.raises(InputError, match=r"land\.gpkg does not exist"):
        write_starter(tmp_path / "t.toml", land=tmp_path / "land.gpkg")
    assert not (tmp_path / "t.toml").exists()


def test_a_suggested_season_may_cross_new_year():
    season = next_season(np.array([334, 360, 5, 40]), dt.date(2026, 3, 1))
    assert season == (dt.date(2026, 12, 1), dt.date(2027, 2, 10))
