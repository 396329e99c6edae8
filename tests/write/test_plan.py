import json

import numpy as np
import pandas as pd
from PIL import Image

from tests.write import plans

ALWAYS = {
    ".geodesign.json",
    *["design.gpkg", "shapefile", "sites.csv", "waypoints.gpx", "waypoints.kml"],
    *["waypoints", "prediction.nc"],
    *["rasters", "summary.json", "survey.qgz", "report.html", "maps.png", "sheets"],
    *["field_sheet.csv", "field_sheet.xlsx", "field_sheet.gpkg"],
}


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_the_files_of_a_season_with_two_species(written):
    _, folder = written("coast")
    assert names(folder) == ALWAYS | {"prediction_2.nc", "season_inclusion.tif"}
    assert names(folder / "sheets") == {"all.html", "week_02.html", "week_03.html", "week_04.html"}


def test_the_files_without_a_season(written):
    _, folder = written("pacific")
    assert names(folder) == ALWAYS
    assert names(folder / "waypoints") == {"all.gpx", "all.kml"}
    assert names(folder / "sheets") == {"all.html"}
    assert not {"week", "date"} & set(pd.read_csv(folder / "sites.csv"))


def test_the_summary_is_strict_json(written):
    def refuse(constant):
        raise AssertionError(constant)

    text = (written("coast")[1] / "summary.json").read_text(encoding="utf-8")
    summary = json.loads(text, parse_constant=refuse)
    assert summary["scores"]["kl"] == {"estimate": 7.5, "std_error": 0.2, "before": None}
    assert summary["scores"]["apv"]["unthinned"] == 0.375
    assert summary["settings"]["season"]["start"] == "2027-12-18"
    assert summary["warnings"] == [plans.WARNING]


def test_the_picture_shows_sites_in_the_weeks_that_have_some(written):
    with Image.open(written("coast")[1] / "maps.png") as picture:
        is_site = (np.asarray(picture.convert("RGB")) == (0xF2, 0x62, 0x2E)).all(axis=2)
    # Three panels in the top row, and none for the closed week.
    top = np.array_split(is_site[: int(0.45 * len(is_site))], 3, axis=1)
    assert [panel.any() for panel in top] == [True, True, True]
