"""A design: its sites and reserves, what is done of it, and how it was made."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from geodesign._types import Array


@dataclass(frozen=True, kw_only=True)
class Origin:
    """How a design was made. What does not apply to its method is None."""

    method: str
    inclusion: str = "none"  # the rule that was in force
    variance_weight: float | None = None
    cap_quantile: float | None = None
    cap: float | list[float | None] | None = None  # per unit of effort; a list by species
    pairs: int | None = None  # of `close_pairs`
    spacing: float | None = None  # as a share of the region's longer side and of the season
    criterion: str | None = None
    boat_days: int | None = None  # if the days were chosen together with the sites
    extrapolated: int | None = None  # sites beyond the observed range of a covariate
    candidates: int | None = None  # the samples on offer, which the weights then add up to
    target_cv: float | None = None
    expected_cv: list[float] | None = None  # by species: the figure by which the size was chosen
    expected_cv_std_error: list[float] | None = None
    weighted_as_fixed: list[str] | None = None  # ids of drawn sites that stand only for themselves

    def to_dict(self) -> dict[str, Any]:
        """As the `attrs` of a table of sites, and as `design` in summary.json."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The way back. Keys that this version does not know are passed over."""
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        return cls(**{"method": ADOPTED, **known})


ADOPTED = "own"  # the method of a design that geodesign did not draw


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Where and when to sample, whether drawn, edited or taken from an earlier survey.

    `sites` has a row for each site, by week: on a map a GeoDataFrame in the domain's CRS. Its
    `weight` is the extent that the site stands for, in km² × weeks (km² without a season), or
    among candidates one over its inclusion probability, so that Σ weight × value is an unbiased
    total. Where no such weights exist they are NaN, and `no_weights` says why. A site with the
    `status` "visited" is done. `missed` holds the sites that were given up, and are no longer in
    `sites`.
    """

    sites: pd.DataFrame
    origin: Origin
    no_weights: str | None = None
    reserves: pd.DataFrame | None = None
    missed: pd.DataFrame | None = None

    @property
    def n(self) -> int:
        return len(self.sites)

    @property
    def _visited(self) -> Array:
        if "status" not in self.sites:
            return np.zeros(self.n, bool)
        return self.sites["status"].isin(["visited"]).to_numpy()

    @property
    def done(self) -> pd.DataFrame:
        """The sites whose counts are in."""
        return self.sites[self._visited]

    @property
    def ahead(self) -> pd.DataFrame:
        """The sites whose counts are still to come."""
        return self.sites[~self._visited]

    def to_frame(self) -> pd.DataFrame:
        """The sites as a user gets them, with the origin as their `attrs`."""
        frame = self.sites.copy()
        frame.attrs = self.origin.to_dict()
        if self.no_weights:
            frame.attrs["no_weights"] = self.no_weights
        return frame
