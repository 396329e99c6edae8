"""The default fit to the last years of a real survey, without its rasters."""

import time
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

import geodesign as gd

DATA = Path(__file__).absolute().parents[2] / "shared" / "data"
SURVEYS = {
    "estuary": ("tows.csv", "longfin_smelt", "volume", "2024-03-11", "2024-07-14", 32610),
    "iceland_cod": ("hauls.csv", "cod", "tow_length", "2016-02-26", "2016-03-24", 32627),
}


def last_years(survey: str, years: int) -> pd.DataFrame:
    table = pd.read_csv(DATA / survey / SURVEYS[survey][0])
    year = pd.to_datetime(table["date"]).dt.year
    return table[year > year.max() - years]


def fit(survey: str, table: pd.DataFrame, **options: str) -> tuple[gd.Model, float]:
    """The model, and the processor seconds that it took."""
    _, count, effort, *season, crs = SURVEYS[survey]
    box = table["lon"].min(), table["lat"].min(), table["lon"].max(), table["lat"].max()
    outline = gpd.GeoSeries([shapely.box(*box)], crs=4326)
    domain = gd.Domain(gd.Region(outline, crs=crs, resolution_m=5_000), gd.Season(*season))
    columns = {"count": count, "effort": effort, "date": "date", "x": "lon", "y": "lat"}
    fitting, start = gd.fit, time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model = fitting(table, domain, crs=4326, **columns, **options)
    return model, time.process_time() - start
