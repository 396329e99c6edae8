"""The design-based totals of a plan that has been to sea."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign.errors import warn
from geodesign.model import Model
from geodesign.studies.estimate.design_based import design_totals
from geodesign.studies.estimate.totals import INDEX, table_of
from geodesign.studies.estimate.units import Unit
from geodesign.studies.estimate.weights import has_weights, realised_weights


def design_based(
    planned: pd.DataFrame,
    reserves: pd.DataFrame,
    visited: gpd.GeoDataFrame,
    species: Sequence[tuple[Model, str, Unit]],
    *,
    design: Mapping[str, Any],
    closed_weeks: Collection[int],
    area_km2: float,
    from_week: int | None = None,
) -> tuple[pd.DataFrame | None, list[str]]:
    """The table of design_based.csv, and what a reader must know of it or of its absence.

    Each of ``species`` has a column of ``visited``. ``design`` holds the sites' ``attrs``.
    """
    if not has_weights(planned):
        return None, [
            "There is no design-based total, as the plan has no weights. They need the method "
            "halton, sobol, random or pivotal, and no limit that makes one site depend on another, "
            "such as max_per_week or min_distance_m."
        ]
    domain = species[0][0].domain
    sample = realised_weights(planned, reserves, visited.index)
    catches = visited.loc[sample.index]
    side = max(domain.grid.shape) * domain.grid.resolution_m
    x, y = catches.geometry.x / side, catches.geometry.y / side
    sample = sample.assign(x=x, y=y, t=sample["week"] / domain.n_weeks)

    size = 1 / (domain.n_weeks - len(set(closed_weeks)))
    if listed_samples := design.get("candidates"):
        size = area_km2 / listed_samples
    strata = planned.loc[~planned["fixed"] & (planned["weight"] > 0), "stratum"].unique()
    rows = []
    for model, count, unit in species:
        likelihood, values = model.process.likelihood, catches[count]
        if likelihood.uses_effort:
            values = values / catches["effort"].fillna(model.effort)
        totals = design_totals(
            sample.assign(value=values * unit.factor),
            dict.fromkeys(strata, size),
            balanced=design.get("method") != "random",
            is_measurement=likelihood.is_measurement,
        )
        rows += [(model.name, model.year, *row) for row in totals]
    table = table_of(rows, [*INDEX, "sites"])
    if from_week and from_week > 1:
        sides = (sample["week"] < from_week).groupby(sample["stratum"]).nunique()
        if (sides < 2).any():
            warn(
                f"The replan took over in week {from_week}, and the region or a stratum has "
                "weighted samples on only one side of it. The design-based total takes the other "
                "weeks as empty, and so is too low."
            )
    scope = "the water where the plan could put a site"
    scope = "the candidates' mean, times the area" if listed_samples else scope
    scope += ", in the open weeks" if closed_weeks else ""
    return table, [
        f"The design-based total is of {scope}.",
        *_notes(planned, sample, visited, table),
    ]


def _notes(
    planned: pd.DataFrame,
    sample: pd.DataFrame,
    visited: pd.DataFrame,
    table: pd.DataFrame,
) -> list[str]:
    notes = []
    missed = len(planned.index.difference(visited.index))
    if (spare := len(sample.index.difference(planned.index))) or missed:
        notes.append(
            f"Its weights make up for the sites not sampled ({missed}) and take in the reserves "
            f"used ({spare}). That holds unless sites were missed for what they would have caught."
        )
    if (unweighted := visited.index.difference(sample.index)).size:
        notes.append(f"{few_of(unweighted)} have no weight, and count only in the model.")
    if table["estimate"].isna().any():
        notes.append("A stratum without a sample has no total, and then nor has the whole region.")
    elif np.isnan(table["cv"]).any():
        notes.append("An interval needs two sites in each stratum, and some catch.")
    return notes
