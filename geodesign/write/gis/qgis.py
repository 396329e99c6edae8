"""The QGIS project and its layer styles, written as XML so that no QGIS is needed."""

import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign.domain import Domain, Season
from geodesign.domain.samples.catches import headings
from geodesign.write import colours
from geodesign.write.gis.geotiff import SEASON_MAP, raster_path
from geodesign.write.layers import region_layers
from geodesign.write.maps import expected_variable, padded, weekly_maps, widened
from geodesign.write.plan import Plan
from geodesign.write.sheet import FORM_FILE, FORM_LAYER, SheetColumn, sheet_columns
from geodesign.write.text import render, week_dates

# Title and kind of symbol, from the top of the map down.
_LAYERS = {
    "sites": ("Sites", "marker"),
    "missed": ("Missed sites", "marker"),
    "reserves": ("Reserves", "marker"),
    "harbour": ("Harbour", "marker"),
    "transects": ("Transects", "line"),
    "reserve_transects": ("Transects of the reserves", "line"),
    "routes": ("Routes (not for navigation)", "line"),
    "strata": ("Strata", "fill"),
    "region": ("Region", "fill"),
    "land": ("Land", "fill"),
    "unreachable": ("Not reachable from the harbour", "fill"),
    "excluded": ("Out of scope", "fill"),
}

_PRINTED_ASPECT = 172 / 215  # of the map in layout.xml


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
    label: str | None = None
    dated: bool = False
    replanned: bool = False
    weeks: Sequence[_Week] = ()
    file: str = ""  # if it is not in the package of the others
    form: Sequence[SheetColumn] = ()
    reported: str = ""  # an expression that is true of the features whose form is filled in


@dataclass(frozen=True)
class _Raster:
    id: str
    title: str
    path: str
    band: int = 1
    days: tuple[np.datetime64, np.datetime64] | None = None
    shown: bool = True


@dataclass(frozen=True)
class _Group:
    title: str
    rasters: list[_Raster]
    stops: list[float]
    shown: bool


def write_project(plan: Plan, folder: Path) -> None:
    thinned, season = plan.thinned or not plan.models, plan.domain.season
    groups = [_expected(plan, i, shown=not (thinned or i)) for i in range(len(plan.models))]
    vectors = [_form(plan), *_vectors(plan.layers, season)]
    groups.append(_inclusion(plan, shown=thinned))
    _write(folder / "survey.qgz", plan.title, plan.domain, vectors, groups, season=season)


def _form(plan: Plan) -> _Vector:
    columns = sheet_columns(plan)
    telling = [*headings(plan.count_columns, {}).values(), "missed"]
    filled = " OR ".join(f"{c.quoted} IS NOT NULL" for c in columns if c.name in telling)
    title = "Field sheet (a ring once filled in)"
    return _Vector(FORM_LAYER, title, "marker", file=FORM_FILE, form=columns, reported=filled)


def write_raster_project(
    path: Path,
    title: str,
    domain: Domain,
    groups: Mapping[str, Sequence[tuple[str, str]]],
    top: Mapping[str, float],
    tables: Sequence[str] = (),
    package: str = "region.gpkg",
) -> None:
    """A project of maps and CSV tables, under the `region_layers` in `package`.

    Each group lists its layers' names and relative paths, and has colours from 0 to its `top`.
    Only the last map of the first group is on.
    """
    steps = np.linspace(0, 1, len(colours.WATER)) ** 2
    maps = [
        _Group(
            name,
            [
                _Raster(f"geodesign_map_{number}_{row}", *layer, shown=row == len(layers))
                for row, layer in enumerate(layers, start=1)
            ],
            ((top[name] or 1) * steps).tolist(),
            shown=number == 0,
        )
        for number, (name, layers) in enumerate(groups.items())
    ]
    vectors = _vectors(region_layers(domain.region), None)
    _write(path, title, domain, vectors, maps, package=package, tables=tables)


def _write(
    path: Path,
    title: str,
    domain: Domain,
    vectors: list[_Vector],
    groups: list[_Group],
    *,
    season: Season | None = None,
    package: str = "design.gpkg",
    tables: Sequence[str] = (),
) -> None:
    project = render(
        "project.qgs",
        title=title,
        crs=domain.crs,
        authority=":".join(domain.crs.to_authority(min_confidence=100) or ()),
        season=season,
        view=padded(domain.region.area.bounds, 0.02),
        printed=widened(padded(domain.region.area.bounds, 0.02), _PRINTED_ASPECT),
        credit=domain.region.credit,
        package=package,
        vectors=vectors,
        tables=tables,
        groups=groups,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", project)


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
                label=_label_column(frame) if symbol == "marker" or name == "strata" else None,
                dated="date" in frame and pd.api.types.is_datetime64_dtype(frame["date"]),
                replanned=replanned,
                weeks=[_Week(week, _label(week, season), palette[week]) for week in palette],
            )
        )
    return vectors


def _label_column(frame: gpd.GeoDataFrame) -> str | None:
    """Sites go by their ids, and strata by their names, as do harbours if there are several."""
    if "site_id" in frame:
        return "site_id"
    if "stratum" in frame:
        return "stratum"
    return "name" if "name" in frame and len(frame) > 1 else None


def _label(week: int, season: Season | None) -> str:
    return f"Week {week}" if season is None else f"Week {week}: {week_dates(season, week)}"


def _inclusion(plan: Plan, *, shown: bool) -> _Group:
    season = plan.domain.season
    rasters = _weeks(raster_path("inclusion"), "Inclusion", season)
    if season is not None:
        rasters.insert(0, _cover(_Raster("season_inclusion", "Whole season", SEASON_MAP), season))
    return _Group("Inclusion", rasters, np.linspace(0, 1, len(colours.WATER)).tolist(), shown)


def _cover(raster: _Raster, season: Season) -> _Raster:
    """With the temporal controller off, QGIS draws all weeks, and this map covers them.

    Dated to the week before the season, it drops out as soon as the controller is on.
    """
    start, day = season.starts[0], np.timedelta64(1, "D")
    return replace(raster, days=(start - 7 * day, start - day))


def _expected(plan: Plan, species: int, *, shown: bool) -> _Group:
    model, domain = plan.models[species], plan.domain
    variable = expected_variable(model)
    values = weekly_maps(plan, species)[variable]
    stride = max(1, domain.n_places // 5000)
    sample = np.array([values(week)[::stride] for week in range(domain.n_weeks)])
    low, high = np.quantile(np.nan_to_num(sample).astype(float), [0, 0.998])
    steps = np.linspace(0, 1, len(colours.WATER))
    title = "Expected value"
    if variable == "intensity":
        # Counts are skewed, so the colours follow their square root.
        title, low, steps = "Expected count per unit of effort", 0, steps**2
    rasters = _weeks(raster_path(variable, species), title, domain.season)
    if domain.season is not None:
        peak = rasters[int(np.nansum(sample, axis=1).argmax())]
        richest = replace(peak, id=f"{peak.id}_richest", title=f"The richest week, {peak.band}")
        rasters.insert(0, _cover(richest, domain.season))
    stops = (low + ((high - low) or 1) * steps).tolist()
    return _Group(f"{title}: {model.name}", rasters, stops, shown)


def _weeks(path: str, title: str, season: Season | None) -> list[_Raster]:
    """Make a layer of each band: before version 3.38, QGIS can date a layer but not a band."""
    key = f"geodesign_{Path(path).stem}"
    if season is None:
        return [_Raster(key, title, path)]
    return [
        _Raster(f"{key}_week_{week}", _label(week, season), path, week, days)
        for week, days in enumerate(zip(season.starts, season.ends, strict=True), start=1)
    ]
