"""Notice when a reading, or leaving rows out, would change what the data say."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.domain.samples.counts import Catch
from geodesign.domain.samples.long_tables import identities
from geodesign.errors import InputError, warn
from geodesign.options.observations import YEAR_IN_NAME, ObservationOptions
from geodesign.read.tables.cells import is_missing, is_value, name_key
from geodesign.read.tables.matching import classes, combined, commonest, differing
from geodesign.read.tables.table import Table

_TAXON_NAMES = (
    *("scientificName", "species", "taxon", "taxon_name", "taxa", "species_name", "latin_name"),
    *("scientificName_WoRMS", "common_name", "vernacularName", "spp", "sp", "laji", "art"),
)
_TAXON_CODES = ("Valid_Aphia", "ValidAphiaID", "AphiaID", "species_code", "SpecCode", "SVSPP")
TAXON = (*_TAXON_NAMES, *_TAXON_CODES)
# Fewer rows than this are slips, and show no habit.
_FEW = 3
_CATCHES_LOST = 0.1
_BLANK_SHARE = 0.02
_ZEROS_SHIFT = 0.1
_SURELY_SOME_EMPTY = 5  # samples, if so many are expected


def find_taxon_column(table: Table) -> str | None:
    """The column that seems to name each row's taxon. Numbers under "species" may be a richness."""
    for name in TAXON:
        if (column := table.find(name)) and table.columns.count(column) == 1:
            cells = [cell for cell in table.cells(column).sample if not is_missing(cell)]
            if cells and (name in _TAXON_CODES or not all(map(is_value, cells))):
                return column
    return None


def harm_of_dropping(
    catch: Catch, bad: Array, table: Table, keys: ObservationOptions
) -> str | None:
    """Why these samples must not be left out, and what to do instead; None if they may be."""
    if catch.likelihood.is_measurement or not bad.any():
        return None
    caught = (catch.values > 0) | catch.fractional | catch.worded | catch.weighed
    zero = (catch.values == 0) & ~caught
    # A row that names a taxon is of something caught, whether or not it was counted.
    named = catch.blank & bool(keys.taxon_column)
    caught |= named

    def costs_catches(rows: Array) -> bool:
        many = rows.sum() >= _FEW and rows.sum() > _CATCHES_LOST * caught.sum()
        return bool(many or (rows.any() and not (caught & ~bad).any()))

    def lose(rows: Array) -> str:
        return f"Leaving them out would lose {rows.sum():,} of the {caught.sum():,} catches"

    if costs_catches(catch.fractional):
        return (
            f'{lose(catch.fractional)}. For weights or densities, set likelihood = "tweedie" '
            "under [model]. For counts raised from a subsample, give the number counted, with the "
            "volume or area that it came from as effort."
        )
    if costs_catches(catch.worded):
        return (
            f"{lose(catch.worded)}. Write a number in each or, for presence and absence, set "
            'likelihood = "binomial" under [model].'
        )
    if costs_catches(catch.weighed):
        return (
            f"{lose(catch.weighed)}, and perhaps the largest. Raise each count from its weight, or "
            'give the weights as count, with likelihood = "tweedie" under [model].'
        )
    if costs_catches(named):
        return (
            f"{lose(named)} and keep every zero. Write a number in each or, if an empty cell means "
            "that none was caught, set blank_is_zero = true."
        )
    blanks = (catch.blank & ~named).sum()
    if blanks >= _FEW and blanks > _BLANK_SHARE * len(bad) and zero.sum() < blanks / 4:
        pooled = "" if keys.taxon_column else _pooled(table)
        return (
            f"Leaving them out would keep {f'only {zero.sum()} zeros' if zero.any() else 'no zero'}"
            ". If an empty count means that none was caught, set blank_is_zero = true; if those "
            f"samples were never counted, delete their rows. {pooled}"
        ).strip()
    return _selective(caught, zero, bad)


def _selective(caught: Array, zero: Array, bad: Array) -> str | None:
    """Crews leave the effort or the position of an empty haul unwritten."""
    known = caught | zero
    lost, kept = (known & bad).sum(), (known & ~bad).sum()
    if caught.any() and kept and not (caught & ~bad).any():
        return "Leaving them out would lose every catch. Correct these rows."
    if lost < _FEW or not kept:
        return None
    before, after = zero.sum() / known.sum(), (zero & ~bad).sum() / kept
    chance = math.sqrt(before * (1 - before) * lost / (kept * known.sum()))
    wiped = after in (0, 1) and after != before
    if abs(after - before) <= 3 * chance or not (wiped or abs(after - before) > _ZEROS_SHIFT):
        return None
    return (
        f"They are mostly {'empty samples' if after < before else 'catches'}: leaving them out "
        f"would take the share of zeros from {before:.0%} to {after:.0%}. Correct these rows. If a "
        "whole year or gear is not wanted, choose the others with `where`."
    )


def check_shape(
    table: Table, counts: Array, keys: ObservationOptions, places: Sequence[str]
) -> None:
    """Speak up if rows that were read as samples seem to be the taxa of samples."""
    taxon, zeros = find_taxon_column(table), (counts == 0).any()
    several = taxon is not None and len(commonest(table.cells(taxon))) > 1
    groups = combined(identities(table, [*places, *keys.times, *keys.manner]))
    shared = np.bincount(groups)[groups] > 1
    if _warned_of_sightings(table, counts.sum(axis=0), groups, keys) or (zeros and not several):
        return
    if taxon and several:
        if not zeros and differing(groups, classes(table.cells(taxon))).any():
            raise InputError(
                f"{table.name}: no count is zero, and {table.where(shared)} share a sample with "
                f"others, so a row is a taxon and not a sample. {_pooled(table)}"
            )
        warn(f"{table.name}: each row was read as a sample, whatever its taxon. {_pooled(table)}")
    elif taxon and name_key(taxon) in map(name_key, keys.where or ()):
        raise InputError(
            f"{table.name}: `where` keeps only the rows of one taxon, so the samples without it "
            f"are lost and no count is zero. Name it with taxon_column = {_quoted(taxon)} and taxa "
            "instead, which makes those samples zeros."
        )
    elif shared.sum() >= max(_FEW, len(table) / 4):
        warn(
            f"{table.name}: no count is zero, and {table.where(shared)} share their place, time "
            "and effort with others. Each was read as a sample. If they are the taxa or sizes of "
            "one, set taxon_column and taxa, or sample_id."
        )
    elif len(table) >= 20 and np.mean(counts == 1) > 0.15:
        warn(
            f"{table.name}: no count is zero, though {(counts == 1).sum():,} are 1. If the empty "
            "samples were left out, add them, or list every sample in a second table with samples."
        )


def _warned_of_sightings(
    table: Table, catch: Array, groups: Array, keys: ObservationOptions
) -> bool:
    """A transect has a row for each sighting, or else one row that is empty."""
    if label := table.find("Sample.Label", "transect_label"):
        flat = replace(table, geometry=None)
        groups = combined(identities(flat, [label, *keys.times, *keys.manner]))
    shared, empty = np.bincount(groups)[groups] > 1, catch == 0
    telling = differing(groups, pd.factorize(catch)[0]).sum()  # rows entered twice are not
    if not (keys.effort and shared.any()) or (shared & empty).any():
        return False
    if not label and 2 * telling * empty.mean() < _SURELY_SOME_EMPTY:
        return False
    warn(
        f"{table.name}: {table.where(shared)} seem to be sightings that share a sample, but each "
        "was read as a sample with the whole effort. To add them up, name the samples' column"
        + (f": sample_id = {_quoted(label)}." if label else " with sample_id.")
    )
    return True


def warn_of_years(name: str, counts: Sequence[str]) -> None:
    """Columns that differ in a year alone are one species."""
    stems = {YEAR_IN_NAME.sub("", column) for column in counts}
    if len(counts) > 1 and len(stems) == 1 and all(map(YEAR_IN_NAME.search, counts)):
        warn(
            f"{name}: {few_of(counts)} look like years, but were read as {len(counts)} species. "
            f"To read them as years of one, write year_columns = {_quoted(list(counts))} in place "
            "of count."
        )


def _pooled(table: Table) -> str:
    column = find_taxon_column(table)
    if not column or len(names := commonest(table.cells(column))) < 2:
        return ""
    return (
        f"Column {column!r} has {len(names):,} taxa, which would be pooled: set taxon_column = "
        f"{_quoted(column)} and the taxa to plan for, such as taxa = {_quoted(names[:3])}."
    )


def warn_of_copies(table: Table, caught: Array) -> None:
    """Two empty samples can be alike in every column; two catches seldom are."""
    rows, groups = np.flatnonzero(caught), np.zeros(caught.sum(), dtype=int)
    for label in chain(identities(table, []), (column.codes for column in table.data)):
        groups = combined([groups, label[rows]])
        alike = np.bincount(groups)[groups] > 1
        rows, groups = rows[alike], groups[alike]
        if not len(rows):
            return
    warn(
        f"{table.name}: {table.where(rows)} repeat one another in every column. All were kept; "
        "delete any that was entered twice."
    )


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
