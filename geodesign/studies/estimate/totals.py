"""Each year's total from the model, and the change between years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Array, Rng
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.limits.strata import Stratum, read_strata
from geodesign.errors import InputError, warn
from geodesign.gp.nodes import without_excess
from geodesign.model import Model
from geodesign.model.coverage import by_year, gear_eras
from geodesign.read.vectors.layer import VectorSource
from geodesign.studies.estimate.areas import Pieces, water_pieces
from geodesign.studies.estimate.draws import draw_totals
from geodesign.studies.estimate.sampled import weak_years
from geodesign.studies.estimate.series import Z95, Series
from geodesign.studies.estimate.units import Unit

INDEX = ["species", "year", "stratum", "estimate", "cv", "lower", "upper"]
CHANGE = [
    "species",
    "from_year",
    "year",
    "stratum",
    "change",
    "lower",
    "upper",
    "chance_of_decline",
]
TREND = ["species", "stratum", "from_year", "year", "trend", "lower", "upper"]
CONTRAST = ["species", "year", "ratio", "lower", "upper"]
EXTRAPOLATION = ["species", "year", "stratum", "area_km2", "unlike_share", "far_share"]
MOST_UNLIKE = 0.2  # of a total, without a warning
_ENDS = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Totals:
    """One species' totals. Arrays go by year and stratum, of which the whole region is the last.

    ``levels`` are the totals' logarithms, or for measurements the totals, with their
    ``covariance`` as (years, strata, years, strata).
    """

    model: Model  # finished
    years: list[int]  # 0 for observations that have none
    strata: Sequence[str]
    km2: Array
    unit: Unit
    levels: Array
    covariance: Array
    index: pd.DataFrame
    extrapolation: pd.DataFrame

    @property
    def logged(self) -> bool:
        return not self.model.process.likelihood.is_measurement

    def _series(self, weights: Array, eras: Array | None = None) -> Series:
        assert self.model.observations is not None
        if eras is None:
            eras = np.array([*gear_eras(self.model.observations).values()])
        covariance = np.einsum("s,asbt,t->ab", weights, self.covariance, weights, optimize=True)
        return Series(np.array(self.years), self.levels @ weights, covariance, eras, self.logged)

    @cached_property
    def _by_stratum(self) -> dict[str | None, Series]:
        names, unit = [*self.strata, None], np.eye(len(self.km2))
        return {names[s]: self._series(unit[s]) for s in _shown(self.km2)}

    @cached_property
    def change(self) -> pd.DataFrame:
        rows = [
            (self.model.name, then or None, now, name, *step)
            for name, series in self._by_stratum.items()
            for then, now, step in series.changes()
        ]
        return table_of(sorted(rows, key=lambda row: (row[2], -(row[1] or 0))), CHANGE)

    @cached_property
    def trend(self) -> pd.DataFrame:
        rows = [
            (self.model.name, name, first or None, last, *step[:3])
            for name, series in self._by_stratum.items()
            if len(self.years) > 1
            for first, last, step in [series.trend()]
        ]
        return table_of(rows, TREND)

    def contrast(self, first: str, second: str) -> pd.DataFrame:
        """The first stratum's density over the second's in each year, and then its trend.

        For measurements it is the difference of their means. Gear cancels within a year.
        """
        weights, offset = np.zeros(len(self.km2)), 0.0
        for sign, s in ((1, self.strata.index(first)), (-1, self.strata.index(second))):
            if not self.km2[s]:
                raise InputError(f"The stratum {self.strata[s]!r} has no water to contrast.")
            weights[s] = sign if self.logged else sign / self.km2[s]
            offset -= sign * math.log(self.km2[s]) * self.logged
        series = self._series(weights, np.zeros(len(self.years)))
        half = Z95 * np.sqrt(np.maximum(np.diag(series.covariance), 0))
        ends = offset + series.levels[:, None] + half[:, None] * [0, -1, 1]
        values = np.exp(np.minimum(ends, 700)) if self.logged else ends
        rows = [(self.model.name, year or None, *values[i]) for i, year in enumerate(self.years)]
        if len(self.years) > 1:
            rows.append((self.model.name, None, *series.trend()[2][:3]))
        return table_of(rows, CONTRAST)


def _shown(km2: Array) -> list[int]:
    """The whole region, and then each stratum that has water."""
    return [len(km2) - 1, *np.flatnonzero(km2[:-1]).tolist()]


def estimate(
    model: Model | Sequence[Model],
    *,
    strata: VectorSource | None = None,
    stratum_name: str | None = None,
    effort_km2: float | None = None,
    rng: Rng = 0,
) -> pd.DataFrame:
    """The total in each year that has observations, with its CV and 95% interval.

    The total is Σ area in km² × intensity over the region, averaged over the season's weeks, and
    ``estimate`` is its posterior median. ``strata`` are polygons, named by the column
    ``stratum_name``; the whole region's rows have no ``stratum``. It is an index, unless
    ``effort_km2`` gives the area that one unit of effort covers. ``attrs["unit"]`` says which.

    >>> import geodesign as gd
    >>> region = gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000)
    >>> tows = pd.DataFrame({"lon": [24.92, 25.0, 25.08], "lat": 60.05, "count": [12, 9, 15]})
    >>> model = gd.fit(tows, gd.Domain(region), x="lon", y="lat", crs=4326)
    >>> total = gd.estimate(model).iloc[0]
    >>> bool(total["lower"] < 12 * region.water.area / 1e6 < total["upper"])
    True
    """
    found = _each_species(model, strata, stratum_name, effort_km2, rng)
    table = pd.concat([each.index for each in found], ignore_index=True)
    table.attrs["unit"] = {each.model.name: each.unit.sentence for each in found}
    return table


def change(
    model: Model | Sequence[Model],
    *,
    strata: VectorSource | None = None,
    stratum_name: str | None = None,
    rng: Rng = 0,
) -> pd.DataFrame:
    """The change of `estimate`'s total from each year to the next, and from the first to the last.

    ``change`` and its 95% interval are shares of the earlier total: −0.3 is a fall of 30%. Under
    the Gaussian likelihood they are differences. Across a change of gear that no year links,
    they are NaN.
    """
    found = _each_species(model, strata, stratum_name, None, rng)
    if all(each.change.empty for each in found):
        raise InputError("A change needs observations of two years. Give fit their date or year.")
    return pd.concat([each.change for each in found], ignore_index=True)


def _each_species(
    given: Any, strata: VectorSource | None, name: str | None, effort_km2: float | None, rng: Rng
) -> list[Totals]:
    models = list(given) if isinstance(given, list | tuple) else [given]
    if not models or not all(isinstance(model, Model) for model in models):
        raise InputError("Give the model that gd.fit returns, or a list of such models.")
    if strata is None and name is not None:
        raise InputError("stratum_name needs strata, the polygons that have that column.")
    found = []
    for model in models:
        parts: list[Stratum] = []
        if strata is not None:
            parts = read_strata(Constraints(strata=strata, stratum_name=name), model.domain)
        unit = Unit.of(model, effort_km2=effort_km2)
        pieces, names = water_pieces(model.domain, parts), [part.name for part in parts]
        found.append(model_totals(model, pieces, names, unit, np.random.default_rng(rng)))
    return found


def model_totals(
    model: Model, pieces: Pieces, strata: Sequence[str], unit: Unit, rng: np.random.Generator
) -> Totals:
    rows = model.observations
    if rows is None:
        raise InputError(
            f"{model.name} has no counts to estimate from, only a prior. Give the catches of a "
            "survey: to model.update, or with --plan."
        )
    model, years, names = model.finished(), list(by_year(rows)), [*strata, None]
    is_measurement = model.process.likelihood.is_measurement
    km2 = np.append(np.bincount(pieces.stratum, pieces.km2, len(names))[:-1], pieces.km2.sum())
    drawn, covariance = draw_totals(model, years, pieces, len(strata), rng)
    index, shares, levels = [], [], np.zeros((len(years), len(names)))
    for i, (year, own) in enumerate(zip(years, drawn, strict=True)):
        draws = {s: _settled(own.totals[:, s], is_measurement) * unit.factor for s in _shown(km2)}
        for s, middle in _adding_up(draws, km2, is_measurement).items():
            where, scaled = (model.name, year or None, names[s]), draws[s]
            index.append((*where, middle, _cv(scaled, is_measurement), *np.quantile(scaled, _ENDS)))
            shares.append((*where, km2[s], own.unlike_share[s], own.far_share[s]))
            levels[i, s] = middle if is_measurement else _log(np.array(middle))
            covariance[i, s, i, s] = (scaled if is_measurement else _log(scaled)).var()
    tables = table_of(index, INDEX), table_of(shares, EXTRAPOLATION)
    totals = Totals(model, years, strata, km2, unit, levels, covariance, *tables)
    _caution(totals)
    return totals


def table_of(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    for name in {"year", "from_year"} & set(columns):
        table[name] = table[name].astype("Int64" if table[name].isna().any() else int)
    return table


def _log(values: Array) -> Array:
    return np.log(np.maximum(values, 1e-300))


def _settled(halves: Array, is_measurement: bool) -> Array:
    """One set of draws from the two."""
    if is_measurement:
        return without_excess(halves.mean(axis=0), halves)[0]
    draws, excess = without_excess(_log(halves.mean(axis=0)), _log(halves))
    return np.exp(draws + excess / 2)  # which keeps the expectation


def _adding_up(draws: dict[int, Array], km2: Array, is_measurement: bool) -> dict[int, float]:
    """Medians of skewed parts fall short of the median of their sum, each by about half its
    variance in the logarithm. Strata that fill the region are moved that way until they add up.
    """
    medians = {s: float(np.median(values)) for s, values in draws.items()}
    whole, *parts = draws
    if is_measurement or not parts or km2[parts].sum() < (1 - 1e-3) * km2[whole]:
        return medians
    middle = np.array([medians[s] for s in parts])
    room = np.array([np.quantile(draws[s], 0.84) for s in parts]) - middle
    moved = middle + (medians[whole] - middle.sum()) * room / room.sum()
    return medians | dict(zip(parts, moved.tolist(), strict=True))


def _cv(draws: Array, is_measurement: bool) -> float:
    """That of a log-normal total with the same spread, which a few huge draws cannot sway."""
    if is_measurement:
        return float(draws.std() / abs(draws.mean()))
    return math.sqrt(math.expm1(min(float(_log(draws).var()), 700.0)))


def _caution(totals: Totals) -> None:
    model = totals.model
    assert model.observations is not None
    for text in weak_years(model.name, model.observations, model.domain, model.process.likelihood):
        warn(text)
    shares = totals.extrapolation.loc[totals.extrapolation["stratum"].isna(), "unlike_share"]
    if shares.max() > MOST_UNLIKE:
        warn(
            f"{totals.model.name}: up to {shares.max():.0%} of a year's total comes from water or "
            "weeks unlike any that were sampled, where it is a guess. Narrow the region with a "
            "covariate's `range`, or shorten the season."
        )
