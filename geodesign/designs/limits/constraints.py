"""What a real survey demands of a design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import amount, whole
from geodesign._types import Array, PathLike
from geodesign.designs.limits.candidates import Candidates
from geodesign.domain import Covariate
from geodesign.errors import InputError, warn
from geodesign.options.design import ASSUMED_COST, Limits
from geodesign.read.vectors.layer import VectorSource


@dataclass(frozen=True, kw_only=True)
class Bands:
    """Strata by a covariate's value before its transform. A break belongs to the band above it."""

    covariate: str
    breaks: Sequence[float]

    def __post_init__(self) -> None:
        breaks = np.ravel(self.breaks)
        if not breaks.size or breaks.dtype.kind not in "iuf" or not (np.diff(breaks) > 0).all():
            raise InputError(
                f"design.strata.breaks must be rising, such as [125, 200], not {self.breaks}."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Revisit:
    """Keep this share of the sites in ``path``, or else of the last year's samples."""

    share: float
    path: PathLike | gpd.GeoDataFrame | None = None

    def __post_init__(self) -> None:
        amount("design.revisit.share", self.share, zero=True)
        if self.share > 1:
            raise InputError(f"design.revisit.share is at most 1 (such as 0.3), not {self.share}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraints(Limits):
    """Demands that all hold together, for every method. Weeks count from 1.

    max_per_week: the largest number of sites in a week.
    closed_weeks: weeks that get no new site.
    min_distance_m: the least distance between two sites of one week.
    shore_distance_m: the least distance from land; without land, from the edge of the area.
    strata: polygons, or `{"covariate": "depth", "breaks": [125, 200]}` for bands. `stratum_name`
        is the column that names them, and `stratum_n` the column that holds each stratum's number
        of sites, or a mapping from name to number. Without it they share n, for precise totals.
    revisit: `{"share": 0.3, "path": sites}` keeps that share of an earlier design's sites; without
        `path`, of the last year's samples.
    fixed: points that are kept, and count among the n sites. Those with the `status` "visited"
        are taken to be known to the model already.
    candidates: points that are the only possible new sites. With a `date` or `week` column, a
        candidate is that place at that time; without, it can be visited once in each week. The
        sites' column `candidate` holds the index of the chosen row.
    max_extrapolated: the largest share of the sites that may lie beyond the observed range of a
        covariate. By default it is 0.1 for thinned and optimised designs, and gives way if the
        sites do not fit otherwise.
    tow_length_m: sites go only where a straight tow of this length fits.
    budget: the most that the survey may cost. For `optimised` it can stand in place of n.
    cost_per_sample: a number or a raster; 500 is assumed without one. `cost_per_week` is paid
        for each week with a site, and `cost_per_day` for each boat day.
    max_days_per_week: the most boat days in a week: one number, or a mapping from week to number.

    >>> Constraints(max_per_week=8, closed_weeks=[3, 1], min_distance_m=500).closed_weeks
    (1, 3)
    """

    strata: VectorSource | Bands | Mapping[str, Any] | None = None
    revisit: Revisit | Mapping[str, Any] | None = None
    stratum_name: str | None = None
    stratum_n: str | Mapping[Any, int] | None = None
    fixed: PathLike | gpd.GeoDataFrame | None = None
    candidates: PathLike | gpd.GeoDataFrame | Candidates | None = None
    tow_length_m: float | None = None
    cost_per_sample: float | PathLike | Covariate | None = None

    def __post_init__(self) -> None:
        if self.max_per_week is not None:
            whole(self.max_per_week, "design.max_per_week", least=1)
        if isinstance(self.closed_weeks, str | Real):
            raise InputError(
                f"design.closed_weeks must be a list such as [1, 2], not {self.closed_weeks!r}."
            )
        weeks = {whole(week, "Each of design.closed_weeks", least=1) for week in self.closed_weeks}
        object.__setattr__(self, "closed_weeks", tuple(sorted(weeks)))
        for name in ("min_distance_m", "shore_distance_m", "max_extrapolated", "cost_per_week"):
            amount(f"design.{name}", getattr(self, name), zero=True)
        if (self.max_extrapolated or 0) > 1:
            raise InputError(
                "design.max_extrapolated is a share of the sites, at most 1 (such as 0.25), not "
                f"{self.max_extrapolated}."
            )
        amount("design.cost_per_day", self.cost_per_day, zero=True)
        amount("field.tow_length_m", self.tow_length_m)
        amount("design.budget", self.budget)
        if isinstance(self.cost_per_sample, Real):
            amount("design.cost_per_sample", float(self.cost_per_sample), zero=True)
        if self.strata is None and self.stratum_n is not None:
            raise InputError("stratum_n needs strata, the polygons that have those numbers.")
        for name, kind in (("strata", Bands), ("revisit", Revisit)):
            if isinstance(keys := getattr(self, name), Mapping):
                known = [each.name for each in fields(kind)]
                if not {known[0]} <= set(keys) <= set(known) or (kind is Bands and len(keys) < 2):
                    raise InputError(
                        f"design.{name} takes {' and '.join(known)}, not {list(keys)}."
                    )
                object.__setattr__(self, name, kind(**keys))
        if not isinstance(self.revisit, Revisit | None):
            raise InputError(
                f'design.revisit must be such as {{"share": 0.3}}, not {self.revisit!r}.'
            )

    @property
    def has_costs(self) -> bool:
        """Did the user give a cost or a budget? If not, a cost in money is only our assumption."""
        fees = self.budget or self.cost_per_week or self.cost_per_day
        return self.cost_per_sample is not None or bool(fees)


def sample_costs(constraints: Constraints, x: Array, y: Array, crs: Any) -> Array:
    """The cost of one sample at each position."""
    source = ASSUMED_COST if constraints.cost_per_sample is None else constraints.cost_per_sample
    if isinstance(source, Real):
        return np.full(len(x), float(source))
    raster: Any = source
    costs = (raster if isinstance(raster, Covariate) else Covariate(raster)).sample(x, y, crs)
    missing = np.isnan(costs)
    if missing.all() or (costs < 0).any():
        fault = "has no value in the region" if missing.all() else "has negative values"
        raise InputError(
            f"The raster of design.cost_per_sample {fault}. Check its CRS and its nodata value."
        )
    if missing.any():
        dearest = costs[~missing].max()
        warn(
            f"The raster of design.cost_per_sample has no value in {missing.mean():.1%} of the "
            f"places. A sample there is taken to cost {dearest:g}, the highest cost elsewhere."
        )
        costs = np.where(missing, dearest, costs)
    return costs.astype(float)


def total_cost(sites: pd.DataFrame, constraints: Constraints | None = None) -> float:
    """The cost of the samples, plus `cost_per_week` for each week that has one.

    >>> sites = pd.DataFrame({"week": [1, 1, 4], "cost": [500, 500, 700]})
    >>> total_cost(sites, Constraints(cost_per_week=1000))
    3700.0
    """
    constraints = constraints or Constraints()
    if "cost" in sites and sites["cost"].notna().all():
        costs = sites["cost"].to_numpy()
    elif isinstance(sites, gpd.GeoDataFrame):
        x, y = sites.get_coordinates().to_numpy().T
        costs = sample_costs(constraints, x, y, sites.crs)
    else:
        costs = sample_costs(constraints, np.zeros(len(sites)), np.zeros(len(sites)), None)
    weeks = sites["week"].nunique() if "week" in sites else min(len(sites), 1)
    return float(costs.sum() + weeks * constraints.cost_per_week)
