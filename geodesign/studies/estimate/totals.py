"""Each year's total from the model, and the change between years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Array, Rng
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.limits.strata import Stratum, read_strata
from geodesign.errors import InputError, warn
from geodesign.gp.nodes import without_excess
from geodesign.model import Model
from geodesign.read.vectors.layer import VectorSource, read_polygons
from geodesign.studies.calibration import calibration
from geodesign.studies.estimate.areas import Pieces, water_pieces
from geodesign.studies.estimate.draws import draw_totals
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
EXTRAPOLATION = ["species", "year", "stratum", "area_km2", "unlike_share", "far_share"]
MOST_UNLIKE = 0.2  # of a total, without a warning
_ENDS = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Totals:
    """The tables of one species."""

    model: Model  # centred on the posterior mean
    years: list[int]  # 0 for observations that have none
    unit: Unit
    ratio: float  # by which the model's own totals were multiplied
    index: pd.DataFrame
    change: pd.DataFrame
    extrapolation: pd.DataFrame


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
    the Gaussian likelihood they are differences.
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
            layer = read_polygons(strata, model.domain.crs).assign(_sites=0)
            limits = Constraints(strata=layer, stratum_name=name, stratum_n="_sites")
            parts = read_strata(limits, model.domain)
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
            "survey: to model.update, or with --plan DIR SHEET."
        )
    years = sorted({int(year) for year in rows["year"]}) if "year" in rows else [0]
    model = Model(model.domain, model.state, model.process.recentred())
    is_measurement, names = model.process.likelihood.is_measurement, [*strata, None]
    km2 = np.append(np.bincount(pieces.stratum, pieces.km2, len(names))[:-1], pieces.km2.sum())
    ratio, calibration_variance = calibration(model.process)
    shown = [len(strata), *np.flatnonzero(km2[:-1])]
    index, changes, shares, medians = [], [], [], {}
    for drawn in draw_totals(model, years, pieces, len(strata), rng):
        year = drawn.year
        draws = {
            s: _settled(drawn.totals[:, s], is_measurement, calibration_variance)
            * unit.factor
            * ratio
            for s in shown
        }
        medians[year] = _adding_up(draws, km2, is_measurement)
        for s in shown:
            where, middle = (model.name, year or None, names[s]), medians[year][s]
            index.append(
                (*where, middle, _cv(draws[s], is_measurement), *np.quantile(draws[s], _ENDS))
            )
            shares.append((*where, km2[s], drawn.unlike_share[s], drawn.far_share[s]))
        for before, earlier in drawn.earlier.items():
            for s in shown:
                now, then = medians[year][s], medians[before][s]
                steps = _steps(earlier[:, s], drawn.totals[:, s], is_measurement)
                ends = np.quantile(steps, _ENDS)
                summary = (
                    now - then if is_measurement else now / then - 1,
                    *ends,
                    (steps < 0).mean(),
                )
                changes.append((model.name, before or None, year, names[s], *summary))
    tables = table_of(index, INDEX), table_of(changes, CHANGE), table_of(shares, EXTRAPOLATION)
    totals = Totals(model, years, unit, ratio, *tables)
    _caution(totals)
    return totals


def table_of(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    for name in {"year", "from_year"} & set(columns):
        table[name] = table[name].astype("Int64" if table[name].isna().any() else int)
    return table


def _log(values: Array) -> Array:
    return np.log(np.maximum(values, 1e-300))


def _settled(halves: Array, is_measurement: bool, calibration_variance: float = 0.0) -> Array:
    """One set of draws from the two. The calibration adds variance to their logarithm."""
    if is_measurement:
        return without_excess(halves.mean(axis=0), halves)[0]
    draws, excess = without_excess(_log(halves.mean(axis=0)), _log(halves))
    middle, wider = np.median(draws), math.sqrt(1 + calibration_variance / max(draws.var(), 1e-12))
    return np.exp(middle + wider * (draws - middle) + excess / 2)  # which keeps the expectation


def _steps(before: Array, after: Array, is_measurement: bool) -> Array:
    if is_measurement:
        return _settled(after - before, is_measurement)
    ratio = (
        _log(_settled(after, is_measurement)).mean() - _log(_settled(before, is_measurement)).mean()
    )
    both = _log(after.mean(axis=0)) - _log(before.mean(axis=0))
    return np.expm1(without_excess(both - both.mean(), _log(after) - _log(before))[0] + ratio)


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
    shares = totals.extrapolation.loc[totals.extrapolation["stratum"].isna(), "unlike_share"]
    if shares.max() > MOST_UNLIKE:
        warn(
            f"{totals.model.name}: up to {shares.max():.0%} of a year's total comes from water or "
            "weeks unlike any that were sampled, where it is a guess. Narrow the region with a "
            "covariate's `range`, or shorten the season."
        )
