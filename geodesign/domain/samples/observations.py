"""Earlier counts, checked row by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodesign._types import Array
from geodesign.domain.samples.advice import (
    check_shape,
    harm_of_dropping,
    warn_of_copies,
    warn_of_years,
)
from geodesign.domain.samples.counts import read_catch
from geodesign.domain.samples.effort import read_effort, warn_of_two_units
from geodesign.domain.samples.events import bin_events
from geodesign.domain.samples.long_tables import Samples, group_rows, join_samples, rows_where
from geodesign.domain.samples.plausibility import Vicinity
from geodesign.domain.samples.positions import (
    columns_of,
    expected_columns,
    place_columns,
    read_positions,
)
from geodesign.domain.samples.standards import (
    leaf_events,
    of_sampling_events,
    warn_of_dropped_zeros,
    warn_of_invalid_hauls,
)
from geodesign.domain.samples.strata import read_strata, sample_strata, sample_weights
from geodesign.domain.samples.times import read_times
from geodesign.domain.samples.tows import read_middles
from geodesign.errors import InputError, muted, warn
from geodesign.likelihoods import Likelihood, Poisson
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.faults import Faults
from geodesign.read.tables.layout import TooManyRowsError
from geodesign.read.tables.matching import classes, first_rows
from geodesign.read.tables.table import Table, TableOptions, TableSource, read_table
from geodesign.read.vectors.layer import read_polygons

# An event this near the searched area is taken to be on its edge.
_EDGE_M = 1.0


@dataclass(frozen=True, eq=False)
class Observations:
    """Four tables with a row for each sample, so that no name of the user's meets one of ours.

    The index holds the user's row numbers; in a long table, that of each sample's first row.

    - `samples`: the position, `effort` (1 without one), `date` or `year` if there is one, and
      `weight`, or `stratum` (its number in `read_strata`) with its `stratum_km2`.
    - `counts`: a column for each count column or taxon, NaN where that one's was left out.
    - `measured`, `gear`: the columns of `keep` and of `catchability`.
    """

    source: str
    samples: gpd.GeoDataFrame
    counts: pd.DataFrame
    measured: pd.DataFrame
    gear: pd.DataFrame
    effort_unit: str | None

    def __len__(self) -> int:
        return len(self.samples)


def read_observations(
    source: TableSource,
    keys: ObservationOptions,
    *,
    count: str | Sequence[str] | None,
    options: TableOptions | None = None,
    likelihood: Likelihood | Mapping[str, Likelihood] | None = None,
    keep: Sequence[str] = (),
    near: Vicinity | None = None,
    most: int | None = None,
) -> Observations:
    """Read a table or layer once for all its species, in `near.crs` if a region is given.

    The species are `keys.taxa`, or else the columns of `count`. Values are those that each one's
    `likelihood` allows: counts, without one. Samples that cannot be used are an error that names
    them, unless `drop_invalid`. So are more than `most`, as soon as that is clear.

    With `searched_area`, each row is one event, and the result has a row for each square of `bin_m`
    metres, with its `count` and its searched km² as `effort`.
    """
    counts = columns_of(count)
    _check_names(keys, counts, keep)
    if not isinstance(likelihood, Mapping):
        likelihood = dict.fromkeys(keys.taxa or counts, likelihood or Poisson())
    try:
        samples = _samples(source, keys, counts, keep, options, most)
    except TooManyRowsError as error:
        raise _too_many(f"{error} has far more rows", most, keys) from None
    table = samples.table
    if keys.searched_area is not None:
        found = _binned(Faults(table), keys, near)
    elif most and len(table) > 2 * most:
        raise _too_many(f"{table.name} has {len(table):,} samples, which is more", most, keys)
    else:
        found = _observations(samples, keys, counts, keep, likelihood, near)
    if most and len(found) > most:
        raise _too_many(f"{table.name} has {len(found):,} samples, which is more", most, keys)
    return found


def sampled_rows(source: TableSource, keys: ObservationOptions, options: TableOptions) -> Array:
    """The numbers of the rows that hold the positions of the samples that `where` keeps."""
    with muted():
        return _samples(source, keys, [], (), options, None).table.rows


def _check_names(keys: ObservationOptions, counts: list[str], keep: Sequence[str]) -> None:
    if keys.searched_area is not None and (counts or keep):
        raise InputError(f"With searched_area each row is one event. Remove {[*counts, *keep]}.")
    if keys.searched_area is None and not counts:
        raise InputError("Name the column of counts with count or, for events, give searched_area.")
    for key in ("effort", "weight"):
        if (column := getattr(keys, key)) in counts:
            raise InputError(f"Column {column!r} is named as both count and {key}. Correct one.")
    if taken := {*keys.catchability} & {*counts, *keep, keys.effort, keys.date, keys.year}:
        raise InputError(f"Column {taken.pop()!r} has another use. Remove it from catchability.")
    if keys.taxon_column and not keys.taxa:
        raise InputError("With taxon_column, name the species in taxa.")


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

    described = [
        *keys.times,
        *keys.manner,
        *keys.drawn_by,
        *keep,
        *expected_columns(keys.x, keys.y),
    ]
    caught = [*counts, *columns_of(keys.taxon_column)]
    if keys.samples is not None:
        listed = read(keys.samples, None, [*described, *keys.sample_id], limited=True)
        catches = read(source, options, [*caught, *keys.sample_id], limited=False)
        warn_of_dropped_zeros(listed, keys)
        joined = join_samples(catches, leaf_events(listed, catches), keys)
        return of_sampling_events(joined, catches, keys)
    long = bool(keys.taxon_column or keys.sample_id)
    limited = not long and keys.searched_area is None
    table = read(source, options, [*caught, *described, *keys.sample_id], limited)
    warn_of_dropped_zeros(table, keys)
    if long:
        return group_rows(table, keys, place_columns(table, keys.x, keys.y, keys.crs))
    return Samples.one_to_a_row(table.take(rows_where(table, keys.where)) if keys.where else table)


def _observations(
    samples: Samples,
    keys: ObservationOptions,
    counts: list[str],
    keep: Sequence[str],
    likelihoods: Mapping[str, Likelihood],
    near: Vicinity | None,
) -> Observations:
    table, wide = samples.table, samples.catches is samples.table
    faults = Faults(table, "rows" if wide else "samples")
    points = read_middles(faults, keys, near)
    measured = {name: table.measurements(name) for name in keep}
    catches = {
        name: read_catch(
            samples.of_taxon(keys.taxon_column, name) if keys.taxon_column else samples,
            counts[0] if keys.taxon_column else name,
            replace(keys, taxa=(name,)) if keys.taxon_column else keys,
            likelihood,
        )
        for name, likelihood in likelihoods.items()
    }
    caught = np.any([np.abs(catch.values) > 0 for catch in catches.values()], axis=0)
    effort, stated_unit = read_effort(faults, keys.effort, caught)
    own = {"effort": effort}
    for catch in catches.values():
        odd = ~faults.bad & ~catch.faults.bad
        odd &= catch.likelihood.impossible(catch.values, own["effort"])
        catch.faults.add(odd, f"not {catch.likelihood.allowed}", catch.column if wide else None)
        if odd.sum() > max(2, (np.abs(catch.values) > 0).sum() / 10):
            faults.including(catch.faults).refuse(catch.likelihood.remedy)
    gear = {name: _classes(table, name) for name in keys.catchability}
    own |= read_times(faults, keys)
    if keys.weight:
        own["weight"] = sample_weights(faults, keys.weight)
    for catch in catches.values():
        joint = faults.including(catch.faults)
        if harm := harm_of_dropping(catch, joint.bad, table, keys):
            joint.refuse(harm)
    kept = _usable(faults, [c.faults for c in catches.values()], keys, own["effort"] == 0)
    kept &= ~np.array([catch.unrecorded for catch in catches.values()])
    usable = np.asarray(kept.any(axis=0))
    values = np.where(kept, [catch.values for catch in catches.values()], np.nan)
    if wide and not any(likelihood.is_measurement for likelihood in likelihoods.values()):
        places = place_columns(table, keys.x, keys.y, keys.crs)
        check_shape(table.take(usable), values[:, usable], keys, places)
    warn_of_invalid_hauls(table, keys)
    if not (keys.year_columns or keys.taxon_column):
        warn_of_years(table.name, counts)
    if keys.effort:
        dates = own["date"].astype("datetime64[Y]").astype(int) + 1970 if "date" in own else 0
        years, total = np.broadcast_to(own.get("year", dates), len(table)), np.nansum(values, 0)
        warn_of_two_units(
            table.take(usable), keys.effort, *(v[usable] for v in (effort, total, years))
        )
    if wide:
        warn_of_copies(table, usable & caught)
    for catch in () if wide else catches.values():
        # Rows of one fish each are often alike.
        rows = catch.samples.catches
        several = rows.numbers(catch.column, strict=False, whole=catch.likelihood.whole) > 1
        warn_of_copies(rows, several & usable[catch.samples.owner])

    def frame(columns: Mapping[str, Array]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=table.rows)[usable]

    rows = gpd.GeoDataFrame(frame(own), geometry=points.array[usable])
    if keys.strata:
        strata = read_strata(keys.strata, rows.crs if near else rows.estimate_utm_crs())
        placed = rows.geometry.to_crs(strata.crs)
        rows["stratum"] = sample_strata(table.take(usable), placed, strata, keys.strata.column)
        rows["stratum_km2"] = rows["stratum"].map(strata["area_km2"])
    by_species = frame(dict(zip(catches, values, strict=True)))
    unit = keys.effort_unit or stated_unit or keys.effort
    return Observations(table.name, rows, by_species, frame(measured), frame(gear), unit)


def _classes(table: Table, column: str) -> Array:
    """Each row's class, as it is first spelt: GOV and gov are one gear."""
    label = classes(table.cells(column)) + 1
    if (blank := label == 0).any():
        warn(f"{table.name}: {column!r} is empty in {table.where(blank)}, a class of their own.")
    first = first_rows(label, label.max() + 1)
    return np.where(blank, "unknown", table.text(column)[first[label]])


def _usable(shared: Faults, each: list[Faults], keys: ObservationOptions, idle: Array) -> Array:
    """Whether each species, with its own faults, keeps each sample."""
    table, faults = shared.table, shared.including(*each)
    bad = shared.bad | np.array([own.bad for own in each])
    if bad.all(axis=1).any():
        faults.refuse("Check that the right columns are named, and correct the rows.")
    if not keys.drop_invalid:
        faults.refuse("Correct these rows, or set drop_invalid = true to leave them out.")
    partly = (bad != faults.bad).any()
    faults.drop(" A count at fault costs only its own species the sample." if partly else "")
    idle = idle & ~bad.all(axis=0)
    if (idle | bad).all(axis=1).any():
        raise InputError(f"{table.name}: every effort is zero. Check the effort column.")
    if idle.any():
        warn(f"{table.name}: left out {table.where(idle)}, with zero effort and no catch.")
    return ~bad & ~idle


def _binned(faults: Faults, keys: ObservationOptions, near: Vicinity | None) -> Observations:
    points = read_positions(faults, x=keys.x, y=keys.y, crs=keys.crs, near=near)
    if near is None:
        points = points.to_crs(read_polygons(keys.searched_area).estimate_utm_crs())
    area = read_polygons(keys.searched_area, points.crs).union_all()
    shapely.prepare(area)
    inside = shapely.dwithin(area, points.to_numpy(), _EDGE_M)
    faults.add(~inside & ~faults.bad, "outside searched_area")
    (usable,) = _usable(faults, [faults], keys, np.zeros(len(points), dtype=bool))
    bins = bin_events(points[usable], area, bin_m=keys.bin_m)
    counts, none = pd.DataFrame(bins.pop("count")), pd.DataFrame(index=bins.index)
    return Observations(faults.table.name, bins, counts, none, none, keys.effort_unit or "km²")
