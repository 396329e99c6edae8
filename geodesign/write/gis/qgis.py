"""The QGIS project and its layer styles, written as XML so that no QGIS is needed."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign.domain import Season
from geodesign.write import colours
from geodesign.write.gis.geotiff import SEASON_MAP, raster_path
from geodesign.write.maps import expected_variable, padded, weekly_maps
from geodesign.write.plan import Plan
from geodesign.write.text import render, week_dates

# Title and kind of symbol, from the top of the map down.
_LAYERS = {
    "sites": ("Sites", "marker"),
    "missed": ("Missed sites", "marker"),
    "reserves": ("Reserves", "marker"),
    "harbour": ("Harbour", "marker"),
    "transects": ("Transects", "line"),
    "reserve_transects": ("Transects of the reserves", "line"),
    "routes": ("Routes (planning aid, not for navigation)", "line"),
    "region": ("Region", "fill"),
    "land": ("Land", "fill"),
    "unreachable": ("Not reachable from the harbour", "fill"),
    "excluded": ("Out of scope", "fill"),
}


@dataclass(frozen=True)
class _Week:
    number: int
    label: str
    colour: str


@dataclass(frozen=True)
class _Vector:
    name: str
    title: str
    symbol: str
    labelled: bool
    dated: bool
    replanned: bool
    weeks: list[_Week]


@dataclass(frozen=True)
class _Raster:
    id: str
    title: str
    path: str
    band: int = 1
    days: tuple[np.datetime64, np.datetime64] | None = None


@dataclass(frozen=True)
class _Group:
    title: str
    rasters: list[_Raster]
    stops: list[float]
    shown: bool


def write_project(plan: Plan, folder: Path) -> None:
    crs, season = plan.domain.crs, plan.domain.season
    authority = crs.to_authority(min_confidence=100)
    project = render(
        "project.qgs",
        title=plan.title,
        crs=crs,
        authority=":".join(authority or ()),
        season=season,
        view=padded(plan.domain.region.area.bounds, 0.02),
        vectors=_vectors(plan.layers, season),
        groups=[*(_expected(plan, i) for i in range(len(plan.models))), _inclusion(plan)],
    )
    with zipfile.ZipFile(folder / "survey.qgz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("survey.qgs", project)


def layer_styles(layers: Mapping[str, gpd.GeoDataFrame], season: Season | None) -> dict[str, str]:
    """Give each layer the style that it has in the project, as QML."""
    return {layer.name: render("style.qml", layer=layer) for layer in _vectors(layers, season)}


def _vectors(layers: Mapping[str, gpd.GeoDataFrame], season: Season | None) -> list[_Vector]:
    vectors = []
    for name, (title, symbol) in _LAYERS.items():
        if name not in layers:
            continue
        frame = layers[name]
        replanned = name == "sites" and "status" in frame
        palette = colours.week_colours(frame) if name == "sites" else {}
        vectors.append(
            _Vector(
                name,
                f"{title} (squares are visited)" if replanned else title,
                symbol,
                labelled=symbol == "marker" and "site_id" in frame,
                dated="date" in frame and pd.api.types.is_datetime64_dtype(frame["date"]),
                replanned=replanned,
                weeks=[_Week(week, _label(week, season), palette[week]) for week in palette],
            )
        )
    return vectors


def _label(week: int, season: Season | None) -> str:
    return f"Week {week}" if season is None else f"Week {week}: {week_dates(season, week)}"


def _inclusion(plan: Plan) -> _Group:
    season = plan.domain.season
    rasters = _weeks(raster_path("inclusion"), "Inclusion", season)
    if season is not None:
        # With the temporal controller off, QGIS draws all weeks, and this map covers them. Dated
        # to the week before the season, it drops out as soon as the controller is on.
        before = (
            season.starts[0] - np.timedelta64(7, "D"),
            season.starts[0] - np.timedelta64(1, "D"),
        )
        rasters.insert(0, _Raster("season_inclusion", "Whole season", SEASON_MAP, days=before))
    return _Group("Inclusion", rasters, np.linspace(0, 1, len(colours.WATER)).tolist(), shown=True)


def _expected(plan: Plan, species: int) -> _Group:
    model, domain = plan.models[species], plan.domain
    variable = expected_variable(model)
    values = weekly_maps(plan, species)[variable]
    stride = max(1, domain.n_places // 5000)
    sample = np.concatenate([values(week)[::stride] for week in range(domain.n_weeks)])
    low, high = np.quantile(np.nan_to_num(sample).astype(float), [0, 0.998])
    steps = np.linspace(0, 1, len(colours.WATER))
    title = "Expected value"
    if variable == "intensity":
        # Counts are skewed, so the colours follow their square root.
        title, low, steps = "Expected count per unit of effort", 0, steps**2
    return _Group(
        f"{title}: {model.name}",
        _weeks(raster_path(variable, species), title, domain.season),
        (low + ((high - low) or 1) * steps).tolist(),
        shown=False,
    )


def _weeks(path: str, title: str, season: Season | None) -> list[_Raster]:
    """Make a layer of each band: before version 3.38, QGIS can date a layer but not a band."""
    key = f"geodesign_{Path(path).stem}"
    if season is None:
        return [_Raster(key, title, path)]
    return [
        _Raster(f"{key}_week_{week}", _label(week, season), path, week, days)
        for week, days in enumerate(zip(season.starts, season.ends, strict=True), start=1)
    ]
