"""From rows to samples, where a sample has a row for each taxon or a table of its own."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.errors import InputError, muted, warn
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.cells import Cell, as_text, is_missing, is_value, name_key
from geodesign.read.tables.column import Column
from geodesign.read.tables.matching import (
    classes,
    combined,
    differing,
    equal_to,
    first_rows,
    meaning,
    not_found,
)
from geodesign.read.tables.table import Table

_AUTHOR = re.compile(r"\s+(?:\(?(?:[A-ZÀ-Þ]|(?:de|van|von|d')\s?[A-Z]).*\d{4}\]?\)?|\(?L\.\)?)$")
_SEVERAL_COLUMNS = 'If it takes several columns to tell samples apart, list them: ["year", "haul"].'
# With so many samples of a single taxon, some must have had none.
_LONELY_SHARE = 0.2
# One wrong letter in a name of a dozen.
_MISSPELT = 0.9


@dataclass(frozen=True)
class Samples:
    """A row for each sample, and the rows that hold the catches, each with its sample's place."""

    table: Table
    catches: Table
    owner: Array

    @classmethod
    def one_to_a_row(cls, table: Table) -> "Samples":
        return cls(table, table, np.arange(len(table)))

    def of_taxon(self, column: str, taxon: str) -> "Samples":
        """The same samples, with the catches of one taxon alone."""
        rows = taxon_rows(self.catches, column, taxon)
        return replace(self, catches=self.catches.take(rows), owner=self.owner[rows])

    def total(self, values: Array) -> Array:
        return np.bincount(self.owner, values, minlength=len(self.table)).astype(float)


def rows_where(table: Table, where: Mapping[str, Sequence[Any]] | None) -> Array:
    kept = np.ones(len(table), dtype=bool)
    for column, values in (where or {}).items():
        matches = [equal_to(table, column, value) for value in values]
        absent = [value for value, rows in zip(values, matches, strict=True) if not rows.any()]
        if len(absent) == len(values):
            raise InputError(f"{not_found(table, column, absent)} Correct `where`.")
        if absent:
            warn(not_found(table, column, absent))
        kept &= np.any(matches, axis=0)
    if where and not kept.any():
        raise InputError(f"{table.name}: no row meets all of `where` at once. Remove a condition.")
    return kept


def _without_kinds(keys: ObservationOptions) -> dict[str, Any]:
    """A catch in another kind of quantity is no zero, so `read_catch` applies that condition."""
    return {c: v for c, v in (keys.where or {}).items() if name_key(c) != "organismquantitytype"}


def identities(table: Table, columns: Sequence[str]) -> list[Array]:
    """The class of each row in each of these columns, and in its geometry."""
    labels = [classes(table.cells(column)) for column in columns]
    if table.geometry is not None:
        labels.append(pd.factorize(table.geometry.to_wkb())[0])
    return labels


def group_rows(table: Table, keys: ObservationOptions, places: Sequence[str]) -> Samples:
    """Gather the rows of each sample. `places` are the columns of position."""
    ids, times, manner = keys.sample_id, keys.times, keys.manner
    if ids:
        _refuse_blank_ids(table, ids)
        groups = combined(classes(table.cells(name), as_text) for name in ids)
    else:
        # Darwin Core's name for the sample, and a time of day, are there to tell samples apart.
        hints = [name for name in ("eventID", "eventTime", "time") if table.find(name)]
        visits = combined(identities(table, [*places, *times, *hints]))
        groups = combined([visits, *(classes(table.cells(name)) for name in manner)])
        if (split := differing(visits, groups)).any():
            warn(
                f"{table.name}: in {table.where(split)}, {' or '.join(manner)} is not as in the "
                "rows above of the same place and time, so these are samples of their own. If they "
                "are not, name the samples' column with sample_id."
            )
    size = int(groups.max()) + 1

    # A condition on the gear leaves samples out, but one on the life stage leaves zeros.
    where = _without_kinds(keys)
    of_samples = {c: v for c, v in where.items() if _describes_samples(table, c, groups, keys)}
    data = [_first_filled(column, groups, size) for column in table.data]
    samples = replace(table.take(first_rows(groups, size)), data=data)
    kept = rows_where(samples, of_samples)
    if ids:
        _refuse_mixed(table, keys, [*places, *times, *manner, *keys.drawn_by], groups, kept)
    if keys.taxon_column:
        _warn_of_unlisted(table, keys.taxon_column, groups)
    rows = rows_where(table, {c: v for c, v in where.items() if c not in of_samples})
    return _chosen(samples, kept, table, rows, groups, keys)


def join_samples(catches: Table, samples: Table, keys: ObservationOptions) -> Samples:
    """Give each row of catches to the sample that has its id."""
    ids, where = keys.sample_id, _without_kinds(keys)
    kept = rows_where(samples, {c: v for c, v in where.items() if samples.find(c)})
    rows = rows_where(catches, {c: v for c, v in where.items() if not samples.find(c)})
    if combined(classes(samples.cells(name), as_text) for name in ids).max() + 1 < len(samples):
        # The ids are unique, if at all, only among the rows that `where` keeps.
        rows &= rows_where(catches, {c: v for c, v in where.items() if catches.find(c)})
        _refuse_reused(samples, catches, ids, kept, where)
    _refuse_blank_ids(samples.take(kept), ids)
    known, owner = _link(samples, catches, ids, kept, as_text)
    if (owner[rows] < 0).any():
        # A spreadsheet turns 007 into 7, in one file and not in the other.
        loosely = _link(samples, catches, ids, kept, meaning)
        if len(set(loosely[0][kept])) == len(set(known[kept])):
            known, owner = loosely
    if (twice := kept & pd.Series(known).where(kept).duplicated(keep=False).to_numpy()).any():
        raise InputError(
            f"{samples.name}: {samples.where(twice, ids[-1])} share a sample_id, and each sample "
            f"needs one row. {_SEVERAL_COLUMNS}"
        )
    if (orphans := rows & (owner < 0)).any():
        fault = (
            f"{catches.name}: the sample of {catches.where(orphans, ids[-1])} is not in "
            f"{samples.name}"
        )
        if not keys.drop_invalid or orphans.sum() > rows.sum() / 2:
            raise InputError(f"{fault}. Add the samples there, or correct sample_id.")
        warn(f"{fault}, so those rows were left out.")
    return _chosen(samples, kept, catches, rows & ~orphans, owner, keys)


def taxon_rows(table: Table, column: str, taxon: str) -> Array:
    """The rows of a taxon, whether or not its author follows its name."""
    wanted = meaning(taxon)

    def is_it(cell: Cell) -> bool:
        return wanted in (meaning(cell), meaning(_AUTHOR.sub("", as_text(cell))))

    if not (rows := table.cells(column).map(is_it, bool)).any():
        raise InputError(f"{not_found(table, column, [taxon])} Correct taxa.")
    others = table.cells(column).take(~rows).distinct
    names = {meaning(cell): as_text(cell) for cell in others if not is_value(cell)}
    alike = [name for name in names if name.startswith(f"{wanted} ")]
    if alike := alike + get_close_matches(wanted, names.keys() - alike, cutoff=_MISSPELT):
        warn(
            f"{table.name}: the rows of {few_of(repr(names[name]) for name in alike)} were not "
            f"counted as {taxon!r}. If they are the same species, give them the same name."
        )
    return rows


def _chosen(
    samples: Table, kept: Array, catches: Table, rows: Array, owner: Array, keys: ObservationOptions
) -> Samples:
    rows = rows & kept[owner]
    for taxon in keys.taxa if keys.where else ():
        with muted():
            if not (rows & taxon_rows(catches, str(keys.taxon_column), taxon)).any():
                raise InputError(
                    f"{catches.name}: no row that `where` keeps has {taxon!r}. Correct `where`."
                )
    if not rows.any():
        raise InputError(f"{catches.name}: no row that `where` keeps has a catch. Correct `where`.")
    return Samples(samples.take(kept), catches.take(rows), (np.cumsum(kept) - 1)[owner[rows]])


def _first_filled(cells: Column, groups: Array, size: int) -> Column:
    """Each sample's first cell that is not empty: people write a haul's details only once."""
    return cells.take(lambda: first_rows(groups, size, ~cells.map(is_missing, bool)))


def _link(
    samples: Table, catches: Table, ids: Sequence[str], kept: Array, key: Callable[[Cell], str]
) -> tuple[Array, Array]:
    """Each sample's id as a number, and each catch's sample, or -1."""

    def shared(name: str) -> Array:
        numbers: dict[str, int] = {}

        def number(cell: Cell) -> int:
            return numbers.setdefault(key(cell), len(numbers))

        return np.concatenate([each.cells(name).map(number, int) for each in (samples, catches)])

    known, sought = np.split(combined(map(shared, ids)), [len(samples)])
    place = np.full(max(known.max(), sought.max()) + 1, -1)
    place[known] = np.arange(len(samples))
    place[known[kept]] = np.flatnonzero(kept)
    return known, place[sought]


def _describes_samples(table: Table, column: str, groups: Array, keys: ObservationOptions) -> bool:
    label = classes(table.cells(column))
    if differing(groups, label).any():
        return False
    if not keys.taxon_column:
        return True
    empty = table.blank(keys.taxon_column)
    return not empty.any() or bool((label[empty] >= 0).any())


def _refuse_reused(
    samples: Table, catches: Table, ids: Sequence[str], kept: Array, where: Mapping[str, Any]
) -> None:
    """A sample would get the catches of another that has its id and that `where` left out."""
    told_by = [*ids, *(column for column in where if catches.find(column) and samples.find(column))]
    groups = combined(classes(samples.cells(name), as_text) for name in told_by)
    if (reused := np.isin(groups, groups[kept]) & ~kept).any():
        raise InputError(
            f"{samples.name}: {samples.where(reused, ids[-1])}, left out by `where`, cannot be "
            f"told by sample_id from a sample that is kept. {_SEVERAL_COLUMNS}"
        )


def _refuse_blank_ids(table: Table, ids: Sequence[str]) -> None:
    if (blank := np.all([table.blank(name) for name in ids], axis=0)).any():
        raise InputError(
            f"{table.name}: {ids[-1]!r} is empty in {table.where(blank)}. Write the sample's id in "
            "each of its rows."
        )


def _refuse_mixed(
    table: Table, keys: ObservationOptions, columns: Sequence[str], groups: Array, kept: Array
) -> None:
    """Haul numbers start again each year, and a station is visited many times."""
    for column, label in zip([*columns, None], identities(table, columns), strict=False):
        if column and column == keys.date:
            label = pd.factorize(table.dates(column, strict=False))[0]
        if (odd := differing(groups, label) & kept[groups]).any():
            pair = np.zeros(len(table), dtype=bool)
            pair[[odd.argmax(), ((groups == groups[odd.argmax()]) & (label >= 0)).argmax()]] = True
            raise InputError(
                f"{table.name}: {table.where(pair, column)} have the same sample_id but differ in "
                f"{repr(column) if column else 'position'}. Correct them. {_SEVERAL_COLUMNS}"
            )


def _warn_of_unlisted(table: Table, column: str, groups: Array) -> None:
    taxa = classes(table.cells(column))
    if (taxa < 0).any():
        return
    kinds = np.bincount(groups[first_rows(pairs := combined([groups, taxa]), pairs.max() + 1)])
    if np.mean(kinds == 1) > _LONELY_SHARE:
        warn(
            f"{table.name} shows {len(kinds):,} samples, and any in which nothing at all was "
            "caught has no row. If there were such, list every sample in a second table and name "
            "it with samples, or the species will look more common than it is."
        )
