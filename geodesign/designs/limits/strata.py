"""Strata: named polygons, each with its number of sites."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from rasterio.features import rasterize

from geodesign._checks import whole
from geodesign._types import Array
from geodesign.designs.limits.constraints import Constraints
from geodesign.domain import Domain
from geodesign.errors import InputError, unknown
from geodesign.read.vectors.layer import read_polygons

# Neighbours that were digitised by hand overlap in slivers. There the first one wins.
_SLIVER = 0.01


@dataclass(frozen=True, eq=False)
class Stratum:
    name: str
    n: int
    polygon: Any
    touched: Array  # for each place: does the polygon reach its cell?


def read_strata(constraints: Constraints, domain: Domain) -> list[Stratum]:
    """One stratum for each name: rows that share a name are parts of it."""
    if constraints.strata is None:
        return []
    layer = read_polygons(constraints.strata, domain.crs).reset_index(drop=True)
    if constraints.stratum_name is None:
        names = pd.Series(layer.index + 1).map(str)
    else:
        names = _column(layer, constraints.stratum_name).map(_text)
    numbers = _numbers(layer, names, constraints.stratum_n)
    strata: list[Stratum] = []
    for name, n in numbers.items():
        polygon = shapely.union_all(layer.geometry[names == name])
        for other in strata:
            polygon = _less_overlap(name, polygon, other)
        shapely.prepare(polygon)
        grid = domain.grid
        touched = rasterize(
            [polygon], grid.shape, transform=grid.transform, all_touched=True, dtype="uint8"
        )
        strata.append(Stratum(name, n, polygon, touched.ravel()[domain.cells] > 0))
    return strata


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


def _less_overlap(name: str, polygon: Any, other: Stratum) -> Any:
    if not other.polygon.intersects(polygon):
        return polygon
    overlap = polygon.intersection(other.polygon).area
    if overlap > _SLIVER * min(polygon.area, other.polygon.area):
        raise InputError(
            f"design.strata: {other.name!r} and {name!r} overlap by {overlap / 1e6:.3g} km², so a "
            "site could belong to both. Cut one out of the other."
        )
    return polygon.difference(other.polygon) if overlap else polygon
