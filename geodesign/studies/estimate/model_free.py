"""A figure that needs no model, for every year: by strata, by weights, or else the plain mean."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign.domain import Domain
from geodesign.domain.domain import STRATUM, WEIGHT
from geodesign.model import Model
from geodesign.model.catchability import PREFIX
from geodesign.model.coverage import years_of
from geodesign.studies.estimate.design_based import (
    COLUMNS,
    GearEffects,
    WeightedSample,
    design_totals,
)
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.studies.estimate.years import year_list

Basis = Literal["strata", "weights", "sheet", "plain"]
_AREAS = (0.5, 1.5)  # weights that add up to such a share of the region are taken to be km²
_GEAR_PLACES = 200


@dataclass(frozen=True, eq=False)
class ModelFree:
    """One species' totals from its samples alone.

    ``table`` has the `COLUMNS` of `design_totals` for each ``year``, and the ``basis`` of that
    year's weights. ``remarks`` say what a reader must know of them.
    """

    table: pd.DataFrame
    samples: Mapping[int, WeightedSample]
    remarks: list[str]

    @property
    def whole(self) -> pd.DataFrame:
        """A row for each year."""
        return self.table[self.table["stratum"].isna()].drop(columns="stratum")

    @property
    def design_based(self) -> pd.DataFrame:
        return self.table[self.table["basis"] != "plain"]


def model_free(
    rows: pd.DataFrame | None,
    domain: Domain,
    *,
    count: str,
    seasons: Sequence[FinishedSeason] = (),
    strata: Sequence[str] | None = None,
    area_km2: float | None = None,
    model: Model | None = None,
    factor: float = 1.0,
) -> ModelFree:
    """Each year's Σ weight in km² × count ÷ effort × ``factor``.

    ``rows`` are those of `read_counts`, and ``strata`` the names of their strata. ``count`` names
    the species on the ``seasons``' sheets. In a year without weights, every sample stands for an
    equal part of ``area_km2``. The ``model`` only says what one gear catches beside another.
    """
    area_km2 = area_km2 or domain.region.water.area / 1e6
    uses_effort = model is None or model.process.likelihood.uses_effort
    remarks: list[str] = []
    found = [] if rows is None else list(_earlier(rows, strata, area_km2, remarks))
    for season in seasons:
        found.append(_of_season(season, count, uses_effort, domain, area_km2, model))
    chosen: dict[int, tuple[Basis, WeightedSample]] = {}
    for year, basis, sample in sorted(found, key=lambda f: (f[1] == "plain", -len(f[2].rows))):
        if year not in chosen:
            chosen[year] = basis, sample
        elif basis != "plain":
            remarks.append(f"Of two weighted surveys in {year_list([year])}, the larger is shown.")
    samples = {year: chosen[year][1] for year in sorted(chosen)}
    if model is not None:
        samples = _for_model(samples, model, remarks)
    tables = [
        design_totals(sample, factor).assign(year=year, basis=chosen[year][0])
        for year, sample in samples.items()
    ]
    table = pd.concat(tables, ignore_index=True)[["year", "basis", *COLUMNS]]
    weighted = {year: sample for year, sample in samples.items() if chosen[year][0] != "plain"}
    return ModelFree(table, samples, remarks + list(_thin_strata(weighted)))


def _earlier(
    rows: pd.DataFrame, strata: Sequence[str] | None, area_km2: float, remarks: list[str]
) -> Iterator[tuple[int, Basis, WeightedSample]]:
    table = rows.filter(regex=f"^([xy]$|{PREFIX})").assign(
        value=rows["count"] / rows["effort"], weight=rows.get(WEIGHT, np.nan), fixed=False
    )
    years = years_of(rows)
    table["stratum"], names = "", [""]
    if STRATUM in rows:
        names = list(strata or map(str, range(1, int(rows[STRATUM].max()) + 2)))
        table["stratum"] = rows[STRATUM].map(dict(enumerate(names)))
    elif (sums := table["weight"].groupby(years).sum(min_count=1)).notna().any() and not (
        _AREAS[0] <= sums.median() / area_km2 <= _AREAS[1]
    ):
        table["weight"] *= area_km2 / years.map(sums)
        remarks.append(
            f"A year's weights add up to about {sums.median():,.0f}, and the region has "
            f"{area_km2:,.0f} km². They are taken as relative, and scaled to the region."
        )
    for year in np.unique(years).tolist():
        own = table[years == year]
        if (weighted := own[own["weight"] > 0]).empty:
            yield year, "plain", _plain(own, area_km2)
        else:
            yield year, "strata" if STRATUM in rows else "weights", WeightedSample(weighted, names)


def _plain(rows: pd.DataFrame, area_km2: float) -> WeightedSample:
    return WeightedSample(rows.assign(weight=area_km2 / len(rows), stratum="", fixed=False))


def _of_season(
    season: FinishedSeason,
    count: str,
    uses_effort: bool,
    domain: Domain,
    area_km2: float,
    model: Model | None,
) -> tuple[int, Basis, WeightedSample]:
    values, visited = season.values(count, uses_effort=uses_effort), season.visited
    sample = _plain(values.to_frame("value"), area_km2)
    if season.has_weights:
        sample = season.sample(values, domain, area_km2)
    rows = sample.rows.join(season.reports.to_crs(domain.crs).get_coordinates())
    for name, usual in model.gear.items() if model else ():
        if season.column(name) in visited:
            written = visited[season.column(name)].reindex(rows.index).fillna("")
            rows[PREFIX + name] = written.where(written != "", usual)
    return season.year or 0, "sheet" if season.has_weights else "plain", replace(sample, rows=rows)


def _for_model(
    samples: dict[int, WeightedSample], model: Model, remarks: list[str]
) -> dict[int, WeightedSample]:
    """The samples in the model's terms: measurements or catches, and of its one gear."""
    is_measurement, gear = model.process.likelihood.is_measurement, model.state.catchability
    samples = {year: replace(s, is_measurement=is_measurement) for year, s in samples.items()}
    if not (used := [name for name in gear.inputs if name in model.process.kernel.inputs]):
        return samples
    codes = [gear.coded(sample.rows)[used].to_numpy() for sample in samples.values()]
    kinds, kind = np.unique(np.vstack([np.zeros(len(used)), *codes]), axis=0, return_inverse=True)
    effects, covariance = _gear_effects(model, pd.DataFrame(kinds, columns=used))
    if len(kinds) > 1:
        remarks.append(
            "Catches of another gear are converted to the usual one by the model's estimate of "
            "what it catches. That much rests on the model, and its error is in the intervals."
        )
    each = np.split(kind.ravel()[1:], np.cumsum([len(own) for own in codes])[:-1])
    return {
        year: replace(sample, gear=GearEffects(own, effects, covariance))
        for (year, sample), own in zip(samples.items(), each, strict=True)
    }


def _gear_effects(model: Model, kinds: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """log(Σ expected catch with each kind ÷ Σ with the first) over sampled places; covariance."""
    rows = model.observations
    assert rows is not None
    model = model.in_year(int(np.max(rows.get("year", 0))))
    domain, process, likelihood = model.domain, model.process, model.process.likelihood
    some = rows.iloc[:: 1 + len(rows) // _GEAR_PLACES]
    place = np.maximum(domain.locate(some["x"].to_numpy(), some["y"].to_numpy()), 0)
    table = model.table(place, np.arange(len(place)) % domain.n_weeks)
    expected = []
    for codes in kinds.to_dict("records"):
        at = process.predict(table.assign(**{str(name): code for name, code in codes.items()}))
        expected.append(likelihood.expectation(at["mean"].to_numpy(), 1.0).mean())
    effects = np.array(expected) if likelihood.is_measurement else np.log(expected)
    points = process.at(table.iloc[[0] * len(kinds)].reset_index(drop=True).assign(**kinds))
    against_first = np.eye(len(kinds)) - np.eye(len(kinds))[0]
    covariance = against_first @ process.covariance(points, points) @ against_first.T
    return effects - effects[0], covariance


def _thin_strata(samples: Mapping[int, WeightedSample]) -> Iterator[str]:
    handling = {
        0: "Strata without a sample are left out of that year's design-based total",
        1: "Strata with one sample count in the design-based total, with the scatter of the others",
    }
    for n, words in handling.items():
        years: dict[str, list[int]] = {}
        for year, sample in samples.items():
            if names := [name for name in sample.strata_with(n) if name]:
                years.setdefault(few_of(names, 30), []).append(year)
        if years:
            lists = "; ".join(f"{names} in {year_list(own)}" for names, own in years.items())
            yield f"{words}: {lists}."
