"""How earlier samples were drawn: their strata, or their own design weights."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geodesign._types import Array
from geodesign.errors import InputError, unknown, warn
from geodesign.options.observations import SampledStrata
from geodesign.read.tables.cells import as_text, name_key
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.matching import meaning
from geodesign.read.tables.table import Table
from geodesign.read.vectors.layer import Layer, read_polygons, source_name

# Neighbours that were digitised by hand overlap in slivers.
_SLIVER = 0.01
# Samples stray over a stratum's edge. With more than this share outside, the names are amiss.
_STRAYS = 0.5
_UNWEIGHTED = "The model uses them, and the design-based totals do not."


def read_strata(keys: SampledStrata, crs: CRS) -> gpd.GeoDataFrame:
    """A row for each stratum, numbered from 0: its name as `stratum`, `area_km2` and its polygons.

    Polygons that share a name are one stratum. Its area is that of the polygons in `crs`, whether
    or not they lie in the region.
    """
    source = Layer(keys.path, keys.layer, keys.crs) if keys.layer or keys.crs else keys.path
    layer = read_polygons(source, crs).reset_index(drop=True)
    columns = {name_key(str(column)): column for column in layer.columns.drop("geometry")}
    if keys.name and name_key(keys.name) not in columns:
        raise InputError(f"observations.strata: {unknown('column', keys.name, columns.values())}")
    name = columns.get(name_key(keys.name or keys.column or ""))
    if name is None and keys.column:
        raise InputError(
            "observations.strata.column needs name too: the polygons' column that holds the same "
            f"names. Choose from: {', '.join(columns.values())}."
        )
    names = pd.Series(layer.index + 1) if name is None else layer[name]
    if names.isna().any():
        first = names.isna().argmax() + 1
        raise InputError(f"{source_name(source)}: polygon {first} has no {name!r}. Fill it in.")
    strata = layer[["geometry"]].assign(stratum=names.map(as_text))
    strata = strata.dissolve("stratum", as_index=False, sort=False)
    _refuse_overlaps(strata)
    return strata.assign(area_km2=strata.area / 1e6)


def _refuse_overlaps(strata: gpd.GeoDataFrame) -> None:
    shapes, names = strata.geometry.to_numpy(), strata["stratum"]
    for a, b in shapely.STRtree(shapes).query(shapes).T:
        shared = shapes[a].intersection(shapes[b]).area if a < b else 0
        if shared > _SLIVER * (shapes[a].area + shapes[b].area):
            raise InputError(
                f"observations.strata: {names[a]!r} and {names[b]!r} overlap by "
                f"{shared / 1e6:,.3g} km², which the totals would count twice. Cut one out of the "
                "other."
            )


def sample_strata(
    table: Table, points: gpd.GeoSeries, strata: gpd.GeoDataFrame, column: str | None
) -> Array:
    """The number of each sample's stratum, by its column or else its position; NaN for none."""
    found = np.full(len(table), np.nan)
    sample, stratum = strata.sindex.query(points, "intersects", sort=True)
    found[sample[::-1]] = stratum[::-1]
    where = "lie in no stratum"
    if column:
        numbers = {meaning(name): number for number, name in enumerate(strata["stratum"])}
        placed, where = found, "name no stratum of observations.strata"
        found = table.cells(column).map(lambda cell: numbers.get(meaning(cell), np.nan), float)
        both = ~np.isnan(found + placed)
        if (other := both & (found != placed)).sum() > _STRAYS * both.sum():
            warn(
                f"{table.name}: {table.where(other, column)} lie in another stratum than they "
                f"name. {column!r} was used; check that the polygons are numbered in the same way."
            )
    if (none := np.isnan(found)).all():
        raise InputError(
            f"{table.name}: {table.where(none, column)} {where}, nor does any other. Check the "
            "polygons, and their name and column."
        )
    if none.any():
        warn(f"{table.name}: {table.where(none, column)} {where}. {_UNWEIGHTED}")
    return found


def sample_weights(faults: Faults, column: str) -> Array:
    """Each sample's design weight as the table gives it; NaN where that is empty or 0."""
    table = faults.table
    weights, blank = table.numbers(column, strict=False), table.blank(column)
    faults.add(~blank & ~(weights >= 0), "not a design weight of 0 or more", column)
    if (none := blank | (weights == 0)).any():
        warn(f"{table.name}: {table.where(none, column)} have no design weight. {_UNWEIGHTED}")
    return np.where(none, np.nan, weights)
