"""A plan that has been to sea, as a sample with weights."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import pandas as pd

from geodesign._checks import few_of
from geodesign.designs.design import Design
from geodesign.designs.precision import positions_of
from geodesign.domain import Domain
from geodesign.errors import warn
from geodesign.studies.estimate.design_based import WeightedSample
from geodesign.studies.estimate.weights import design_tables, has_weights, realised_weights


@dataclass(frozen=True, kw_only=True, eq=False)
class FinishedSeason:
    """A design, and what the crew reported of it.

    ``reports`` is indexed by site id. It has the ``status`` ("visited", "missed" or
    "not_habitat"), the ``effort`` (NaN for the planned ``effort``), the position, and the user's
    counts and gear under the columns that ``names`` gives. A site without a report was missed.
    ``from_week`` is the week in which a replan took over.
    """

    design: Design
    reports: gpd.GeoDataFrame
    year: int | None = None
    closed_weeks: Collection[int] = ()
    from_week: int | None = None
    effort: float = 1.0
    names: Mapping[str, str] = field(default_factory=dict)

    @property
    def visited(self) -> gpd.GeoDataFrame:
        return self.reports[self.reports["status"] == "visited"]

    @property
    def not_habitat(self) -> pd.Index:
        return self.reports.index[self.reports["status"] == "not_habitat"]

    @cached_property
    def _planned(self) -> pd.DataFrame:
        return design_tables(self.design)[0]

    @cached_property
    def _weighted(self) -> pd.DataFrame:
        return realised_weights(*design_tables(self.design), self.visited.index, self.not_habitat)

    @property
    def has_weights(self) -> bool:
        return has_weights(self._planned) and has_weights(self._weighted)

    def column(self, name: str) -> str:
        """Where `reports` has a count or gear of the user's."""
        return self.names.get(name, name)

    def values(self, count: str, *, uses_effort: bool = True) -> pd.Series:
        """What each visited site caught per unit of effort."""
        caught = self.visited[self.column(count)].astype(float)
        return caught / self.visited["effort"].fillna(self.effort) if uses_effort else caught

    def sample(self, values: pd.Series, domain: Domain, area_km2: float) -> WeightedSample:
        """The sites with their `values`, and weights in km² for the mean over the open weeks.

        Among candidates, each stands for an equal part of ``area_km2``.
        """
        rows, origin, planned = self._weighted, self.design.origin, self._planned
        size = 1 / max(domain.n_weeks - len(set(self.closed_weeks)), 1)
        if origin.candidates:
            size = area_km2 / origin.candidates
        rows = rows.assign(weight=size * rows["weight"], value=values.reindex(rows.index).fillna(0))
        rows["not_habitat"] = rows.index.isin(self.not_habitat)
        strata = planned.loc[~planned["fixed"] & (planned["weight"] > 0), "stratum"].unique()
        spread = None
        if origin.method != "random":
            places = pd.concat([self.design.sites, self.design.reserves]).set_index("site_id")
            spread = positions_of(domain, places.loc[rows.index], origin.inclusion)
        return WeightedSample(rows, sorted(strata), spread)

    def remarks(self) -> list[str]:
        """What a reader must know of this season's design-based total, or of its absence."""
        if not self.has_weights:
            why = self.design.no_weights or "No site that was sampled has a design weight."
            return [f"There is no design-based total. {why}"]
        planned, rows, visited = self._planned, self._weighted, self.visited.index
        scope = "the water where the plan could put a site"
        scope = "the candidates' mean, times the area" if self.design.origin.candidates else scope
        said = [
            f"The design-based total is of {scope}{', in the open weeks' * any(self.closed_weeks)}."
        ]
        missed = len(planned.index.difference(visited).difference(self.not_habitat))
        if (spare := len(rows.index.difference(planned.index))) or missed:
            said.append(
                f"Its weights make up for the sites not sampled ({missed}) and take in the "
                f"reserves used ({spare}). That holds unless sites were missed for what they would "
                "have caught."
            )
        if self.not_habitat.size:
            said.append(
                f"{few_of(self.not_habitat)} proved not to be habitat. The "
                f"{self.not_habitat_share:.0%} of the area that they stand for counts as empty."
            )
        if (unweighted := visited.difference(rows.index)).size:
            said.append(f"{few_of(unweighted)} have no design weight, and are not in that total.")
        return said

    @property
    def not_habitat_share(self) -> float:
        weights = self._weighted["weight"]
        return float(weights[weights.index.isin(self.not_habitat)].sum() / (weights.sum() or 1))

    def caution(self) -> None:
        """Warn of a replan whose weeks are not all stood for."""
        rows = self._weighted
        if self.from_week and self.from_week > 1 and self.has_weights:
            sides = (rows["week"] < self.from_week).groupby(rows["stratum"]).nunique()
            if (sides < 2).any():
                warn(
                    f"The replan took over in week {self.from_week}, and the region or a stratum "
                    "has weighted samples on only one side of it. The design-based total takes the "
                    "other weeks as empty, and so is too low."
                )
