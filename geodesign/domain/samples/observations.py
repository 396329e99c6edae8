"""Earlier counts, checked row by row."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from geodesign._types import Array
from geodesign.domain.region import Region
from geodesign.domain.samples.advice import check_shape, harm_of_dropping, warn_of_copies
from geodesign.domain.samples.counts import read_catch
from geodesign.domain.samples.events import bin_events
from geodesign.domain.samples.long_tables import Samples, group_rows, join_samples, rows_where
from geodesign.domain.samples.position_columns import columns_of, expected_columns, place_columns
from geodesign.domain.samples.positions import read_positions
from geodesign.domain.samples.standards import leaf_events, warn_of_invalid_hauls
from geodesign.domain.samples.times import read_times
from geodesign.domain.samples.tows import read_middles
from geodesign.errors import InputError, warn
from geodesign.likelihoods import Likelihood, Poisson
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.layout import TooManyRowsError
from geodesign.read.tables.matching import classes, first_rows
from geodesign.read.tables.numbers import no_data
from geodesign.read.tables.table import Table, TableOptions, TableSource, read_table
from geodesign.read.vectors.layer import read_polygons

# An event this near the searched area is taken to be on its edge.
_EDGE_M = 1.0


def read_observations(
    source: TableSource,
    keys: ObservationOptions,
    *,
    count: str | Sequence[str] | None,
    options: TableOptions | None = None,
    likelihood: Likelihood | None = None,
    keep: Sequence[str] = (),
    near: Region | None = None,
    most: int | None = None,
) -> gpd.GeoDataFrame:
    """Read a row for each sample from a table or layer, in `near.crs` if a region is given.

    The index holds the user's row numbers; in a long table, that of each sample's first row. The
    columns are those of `count`, `keep` and `keys.catchability`, `effort` (1 without one), and
    `date` or `year` if there is one. Values are those that the `likelihood` allows: counts, without
    one. Samples that cannot be used are an error that names them, unless `drop_invalid`. So are
    more than `most`, as soon as that is clear.

    With `searched_area`, each row is one event, and the result has a row for each square of `bin_m`
    metres, with its `count` and its searched km² as `effort`.
    """
    counts = columns_of(count)
    likelihood = likelihood or Poisson()
    _check_names(keys, counts, keep)
    try:
        samples = _samples(source, keys, counts, keep, options, most)
    except TooManyRowsError as error:
        raise _too_many(f"{error} has far more rows", most, keys) from None
    table = samples.table
    if keys.searched_area is not None:
        faults = Faults(table)
        points = read_positions(faults, x=keys.x, y=keys.y, crs=keys.crs, near=near)
        observations = _binned(faults, points, keys, near is None)
    elif most and len(table) > 2 * most:
        raise _too_many(f"{table.name} has {len(table):,} samples, which is more", most, keys)
    else:
        observations = _observations(samples, keys, counts, keep, likelihood, near)
    if most and len(observations) > most:
        found = f"{table.name} has {len(observations):,} samples, which is more"
        raise _too_many(found, most, keys)
    observations.attrs["source"] = table.name
    return observations


def _check_names(keys: ObservationOptions, counts: list[str], keep: Sequence[str]) -> None:
    if keys.searched_area is not None and (counts or keep):
        raise InputError(f"With searched_area each row is one event. Remove {[*counts, *keep]}.")
    if keys.searched_area is None and not counts:
        raise InputError("Name the column of counts with count or, for events, give searched_area.")
    if keys.effort in counts:
        raise InputError(f"Column {keys.effort!r} is named as both count and effort. Correct one.")
    if taken := {*counts, *keep} & {"effort", "date", "geometry"}:
        raise InputError(f"A count or covariate column cannot be named {taken.pop()!r}. Rename it.")
    if taken := {*keys.catchability} & {*counts, *keep, "effort", "date", "year", "geometry"}:
        raise InputError(f"Column {taken.pop()!r} has another use. Remove it from catchability.")
    if keys.taxon_column and len(keys.taxa) != 1:
        raise InputError("A model is of one species. With taxon_column, name one in taxa.")


def _too_many(found: str, most: int | None, keys: ObservationOptions) -> InputError:
    long = " If a sample has a row for each taxon, set taxon_column and taxa."
    return InputError(
        f"{found} than the {most:,} observations that can be fitted. Keep fewer with `where`, such "
        f"as the recent years, or sum neighbouring samples.{'' if keys.taxon_column else long}"
    )


def _samples(
    source: TableSource,
    keys: ObservationOptions,
    counts: list[str],
    keep: Sequence[str],
    options: TableOptions | None,
    most: int | None,
) -> Samples:
    def read(
        source: TableSource, options: TableOptions | None, expect: list[str], limited: bool
    ) -> Table:
        # Some rows may yet be left out, so the limit itself is checked later.
        limit = 2 * most if most and limited and not keys.where else None
        crs = None if keys.x else keys.crs
        table = read_table(source, options, expect=expect, crs=crs, most_rows=limit)
        if not len(table):
            raise InputError(
                f"{table.name} has no rows of data. Without earlier counts, use a prior."
            )
        return table

    described = [*keys.times, *keys.manner, *keep, *expected_columns(keys.x, keys.y)]
    caught = [*counts, *columns_of(keys.taxon_column)]
    if keys.samples is not None:
        listed = read(keys.samples, None, [*described, *keys.sample_id], limited=True)
        catches = read(source, options, [*caught, *keys.sample_id], limited=False)
        return join_samples(catches, leaf_events(listed, catches), keys)
    long = bool(keys.taxon_column or keys.sample_id)
    limited = not long and keys.searched_area is None
    table = read(source, options, [*caught, *described, *keys.sample_id], limited)
    if long:
        return group_rows(table, keys, place_columns(table, keys.x, keys.y, keys.crs))
    return Samples.one_to_a_row(table.take(rows_where(table, keys.where)) if keys.where else table)


def _observations(
    samples: Samples,
    keys: ObservationOptions,
    counts: list[str],
    keep: Sequence[str],
    likelihood: Likelihood,
    near: Region | None,
) -> gpd.GeoDataFrame:
    table, wide = samples.table, samples.catches is samples.table
    faults = Faults(table, "rows" if wide else "samples")
    points = read_middles(faults, keys, near)
    columns = {name: table.measurements(name) for name in keep}
    catches = [read_catch(faults, samples, name, keys, likelihood) for name in counts]
    columns |= {catch.column: catch.values for catch in catches}
    caught = np.any([np.abs(catch.values) > 0 for catch in catches], axis=0)
    effort = columns["effort"] = _effort(faults, keys.effort, caught)
    for catch in catches:
        odd = ~faults.bad & likelihood.impossible(catch.values, effort)
        faults.add(odd, f"not {likelihood.allowed}", catch.column if wide else None)
        if odd.sum() > max(2, caught.sum() / 10):
            faults.refuse(likelihood.remedy)
    columns |= {name: _classes(table, name) for name in keys.catchability}
    columns |= read_times(faults, keys)
    for catch in catches:
        if harm := harm_of_dropping(catch, faults.bad, table, keys, likelihood):
            faults.refuse(harm)
    usable = _usable(faults, keys.drop_invalid, effort == 0)
    if wide and not likelihood.is_measurement:
        places = place_columns(table, keys.x, keys.y, keys.crs)
        check_shape(table.take(usable), catches[0].values[usable], keys, places)
    warn_of_invalid_hauls(table, keys)
    if wide:
        warn_of_copies(table, usable & caught)
    else:
        # Rows of one fish each are often alike.
        several = samples.catches.numbers(counts[0], strict=False, whole=likelihood.whole) > 1
        warn_of_copies(samples.catches, several & usable[samples.owner])
    return gpd.GeoDataFrame(columns, geometry=points, index=table.rows)[usable]


def _effort(faults: Faults, column: str | None, caught: Array) -> Array:
    table = faults.table
    if column is None:
        return np.ones(len(table))
    effort, blank = table.numbers(column, strict=False), table.blank(column)
    faults.add(blank, "missing effort", column)
    faults.add(~blank & np.isnan(effort), "not a number", column)
    faults.add(effort < 0, "negative effort", column)
    faults.add((effort > 0) & no_data(effort), "a code for a missing effort", column)
    faults.add((effort == 0) & caught, "a catch with zero effort", column)
    return effort


def _classes(table: Table, column: str) -> Array:
    """Each row's class, as it is first spelt: GOV and gov are one gear."""
    label = classes(table.cells(column)) + 1
    if (blank := label == 0).any():
        warn(f"{table.name}: {column!r} is empty in {table.where(blank)}, a class of their own.")
    first = first_rows(label, label.max() + 1)
    return np.where(blank, "unknown", table.text(column)[first[label]])


def _usable(faults: Faults, drop_invalid: bool, idle: Array) -> Array:
    table = faults.table
    if faults.bad.all():
        faults.refuse("Check that the right columns are named, and correct the rows.")
    if not drop_invalid:
        faults.refuse("Correct these rows, or set drop_invalid = true to leave them out.")
    faults.drop()
    idle = idle & ~faults.bad
    if (idle | faults.bad).all():
        raise InputError(f"{table.name}: every effort is zero. Check the effort column.")
    if idle.any():
        warn(f"{table.name}: left out {table.where(idle)}, with zero effort and no catch.")
    return ~faults.bad & ~idle


def _binned(
    faults: Faults, points: gpd.GeoSeries, keys: ObservationOptions, choose_crs: bool
) -> gpd.GeoDataFrame:
    if choose_crs:
        points = points.to_crs(read_polygons(keys.searched_area).estimate_utm_crs())
    area = read_polygons(keys.searched_area, points.crs).union_all()
    shapely.prepare(area)
    inside = shapely.dwithin(area, points.to_numpy(), _EDGE_M)
    faults.add(~inside & ~faults.bad, "outside searched_area")
    usable = _usable(faults, keys.drop_invalid, np.zeros(len(points), dtype=bool))
    return bin_events(points[usable], area, bin_m=keys.bin_m)
