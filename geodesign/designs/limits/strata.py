"""Strata: named polygons or bands of a covariate, perhaps each with its number of sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize, shapes
from scipy import ndimage

from geodesign._checks import few_of, whole
from geodesign._types import Array
from geodesign.designs.limits.constraints import Bands, Constraints
from geodesign.domain import Domain
from geodesign.errors import InputError, unknown, warn
from geodesign.read.vectors.layer import read_polygons
from geodesign.read.vectors.polygons import polygon_parts

# Neighbours that were digitised by hand overlap in slivers. There the first one wins.
_SLIVER = 0.01


@dataclass(frozen=True, eq=False)
class Stratum:
    name: str
    n: int | None  # None: the strata share the sites
    polygon: Any
    touched: Array  # for each place: does the polygon reach its cell?


def read_strata(constraints: Constraints, domain: Domain) -> list[Stratum]:
    """One stratum for each name: rows that share a name are parts of it."""
    source: Any = constraints.strata
    if source is None:
        return []
    if isinstance(source, Bands):
        layer, column = _bands(source, domain), "stratum"
    else:
        layer = read_polygons(source, domain.crs).reset_index(drop=True)
        column = constraints.stratum_name or ""
    names = _column(layer, column).map(_text) if column else pd.Series(layer.index + 1).map(str)
    numbers = (
        None if constraints.stratum_n is None else _numbers(layer, names, constraints.stratum_n)
    )
    polygons: dict[str, Any] = {}
    for name in names.unique():
        polygon = shapely.union_all(layer.geometry[names == name])
        for other in polygons.items():
            polygon = _less_overlap(name, polygon, *other)
        shapely.prepare(polygon)
        polygons[name] = polygon
    return laid_on(domain, polygons, numbers)


def laid_on(
    domain: Domain, polygons: Mapping[str, Any], numbers: Mapping[str, int] | None = None
) -> list[Stratum]:
    strata, grid = [], domain.grid
    for name, shape in polygons.items():
        touched = rasterize(
            [shape], grid.shape, transform=grid.transform, all_touched=True, dtype="uint8"
        )
        n = None if numbers is None else numbers[name]
        strata.append(Stratum(name, n, shape, touched.ravel()[domain.cells] > 0))
    return strata


def strata_table(
    strata: Sequence[Stratum], domain: Domain, sites: pd.DataFrame
) -> gpd.GeoDataFrame | None:
    """Each stratum's water, with its `area_km2` and its number of sites `n`."""
    if not strata:
        return None
    water = shapely.intersection([stratum.polygon for stratum in strata], domain.region.water)
    parts = [shapely.MultiPolygon(list(polygon_parts(shape))) for shape in water]
    table = gpd.GeoDataFrame({"stratum": [s.name for s in strata]}, geometry=parts, crs=domain.crs)
    table["n"] = sites["stratum"].value_counts().reindex(table["stratum"], fill_value=0).to_numpy()
    return table.assign(area_km2=table.area / 1e6)[~table.is_empty]


def _bands(bands: Bands, domain: Domain) -> gpd.GeoDataFrame:
    """Whole cells. Those on the shore or out of scope go with the nearest place."""
    name, breaks = bands.covariate, np.ravel(bands.breaks)
    if name not in domain.covariates:
        raise InputError("design.strata: " + unknown("covariate", name, domain.covariates))
    values = domain.untransformed(name)
    band = np.searchsorted(breaks, values, side="right")
    between = [f"{low:g} to {high:g}" for low, high in pairwise(breaks)]
    names = np.array([f"under {breaks[0]:g}", *between, f"{breaks[-1]:g} and over"])
    if (empty := np.setdiff1d(np.arange(len(names)), band)).size:
        warn(
            f"design.strata: no cell has {name} {few_of(names[empty])}, so that is no stratum. It "
            f"runs from {values.min():.4g} to {values.max():.4g}."
        )
    nearest = ndimage.distance_transform_edt(~domain.mask, None, False, True)
    filled = band[domain.index[tuple(nearest)]].astype(np.int32)
    found = sorted(shapes(filled, transform=domain.grid.transform), key=lambda pair: pair[1])
    geometry = [shapely.geometry.shape(shape) for shape, _ in found]
    labels = names[[int(number) for _, number in found]]
    return gpd.GeoDataFrame({"stratum": labels}, geometry=geometry, crs=domain.crs)


def _plain(value: object) -> object:
    """GIS layers often hold whole numbers in a column of reals."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: object) -> str:
    return str(_plain(value))


def _column(layer: gpd.GeoDataFrame, name: str) -> pd.Series:
    columns = [column for column in layer.columns if column != "geometry"]
    if name not in columns:
        raise InputError("design.strata: " + unknown("column", name, columns))
    if layer[name].isna().any():
        feature = layer[name].isna().argmax() + 1
        raise InputError(f"design.strata: polygon {feature} has no {name!r}. Fill it in.")
    return layer[name]


def _numbers(layer: gpd.GeoDataFrame, names: pd.Series, source: Any) -> dict[str, int]:
    if isinstance(source, str):
        column = _column(layer, source)
        numeric = pd.to_numeric(column, errors="coerce")
        given = {}
        for name, values in numeric.astype(object).where(numeric.notna(), column).groupby(names):
            if values.nunique() > 1:
                raise InputError(
                    f"design.strata: the parts of {name!r} differ in {source!r} "
                    f"({', '.join(map(_text, values.unique()))}). Give each part the number of "
                    "the whole stratum, or a name of its own."
                )
            given[name] = values.iloc[0]
    else:
        given = {_text(name): n for name, n in source.items()}
    known = list(names.unique())
    for name in given:
        if name not in known:
            raise InputError("design.strata: " + unknown("stratum", name, known))
    for name in known:
        if name not in given:
            raise InputError(
                f"design.strata: {name!r} has no number of sites. Give one; 0 is fine."
            )
    return {
        name: whole(_plain(given[name]), f"design.strata: n of {name!r}", least=0) for name in known
    }


def _less_overlap(name: str, polygon: Any, other_name: str, other: Any) -> Any:
    if not other.intersects(polygon):
        return polygon
    overlap = polygon.intersection(other).area
    if overlap > _SLIVER * min(polygon.area, other.area):
        raise InputError(
            f"design.strata: {other_name!r} and {name!r} overlap by {overlap / 1e6:.3g} km², so a "
            "site could belong to both. Cut one out of the other."
        )
    return polygon.difference(other) if overlap else polygon
