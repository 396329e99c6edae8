"""Where a total rests on the model alone, on one catch, or on gear that cannot be compared."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.designs.limits.extrapolation import unobserved
from geodesign.domain import Domain
from geodesign.domain.domain import ROW
from geodesign.likelihoods import Likelihood
from geodesign.model import Model
from geodesign.model.coverage import by_year, far_from, gear_eras, reach_m
from geodesign.studies.estimate.years import year_list, year_text

FAR_DAYS = 7
MOST_SKIPPED = 0.2  # of the region
MOST_OF_ONE = 0.5  # of a year's catch
_LEAST_CATCHES = 5  # with fewer, one of them is bound to be much of the whole
_PLACES = 5_000


def unlike_any_sample(model: Model, places: Array) -> Array:
    """For (weeks, places): is a covariate beyond its range in the samples, or the week far off?"""
    domain, rows = model.domain, model.observations
    assert rows is not None
    unlike = np.zeros((domain.n_weeks, len(places)), bool)
    for name, covariate in domain.covariates.items():
        values = domain.weekly[name] if name in domain.weekly else domain.places[name].to_numpy()
        seen = rows[name].to_numpy()
        unlike |= unobserved(values[..., places], seen, categorical=covariate.categorical)
    if domain.season is not None and "day" in rows:
        apart = np.abs(domain.season.days[:, None] - np.unique(rows["day"])).min(axis=1)
        unlike |= (apart > FAR_DAYS)[:, None]
    return unlike


def weak_years(name: str, rows: pd.DataFrame, domain: Domain, kind: Likelihood) -> Iterator[str]:
    """A sentence on each way in which some years' totals deserve less trust than the others'."""
    if skipped := skipped_shares(rows, domain):
        shares = few_of(f"{year_text(year)} ({share:.0%})" for year, share in skipped.items())
        yield (
            f"{name}: much of the region was skipped in {shares}. There, that year's total rests "
            "on the other years' samples. Compare years within a stratum that all of them covered."
        )
    eras = gear_eras(rows)
    if breaks := [
        now for then, now in zip(eras, [*eras][1:], strict=False) if eras[then] != eras[now]
    ]:
        yield (
            f"{name}: the gear changed in {year_list(breaks)}, and the old and the new were never "
            "used in one year. Gear and year cannot be told apart, so no change is given across "
            "it. Use both side by side, or leave out observations.catchability if they catch alike."
        )
    if kind.is_rate and (largest := largest_catches(rows)):
        catches = few_of(f"{year_text(year)} ({words})" for year, words in largest.items())
        yield (
            f"{name}: one catch is most of the year's in {catches}. Check it. If it is right, that "
            "year's total is less sure than its interval says."
        )


def skipped_shares(rows: pd.DataFrame, domain: Domain) -> dict[int, float]:
    """The years that left much water far from their samples which other years did sample."""
    places = np.arange(0, domain.n_places, 1 + domain.n_places // _PLACES)
    usual, shares = reach_m(domain, rows), {}
    known = ~far_from(domain, rows, usual, places)
    for year, own in by_year(rows).items():
        reach = max(usual, reach_m(domain, own) / 1.5)  # few samples are far apart anyway
        shares[year] = float((far_from(domain, own, reach, places) & known).mean())
    return {year: share for year, share in shares.items() if share > MOST_SKIPPED}


def largest_catches(rows: pd.DataFrame) -> dict[int, str]:
    """Words for the one sample that caught most of a year's catch per unit of effort."""
    found = {}
    for year, own in by_year(rows).items():
        rates = (own["count"] / own["effort"]).to_numpy()
        if np.count_nonzero(rates) >= _LEAST_CATCHES and rates.max() > MOST_OF_ONE * rates.sum():
            row = own.iloc[rates.argmax()]
            where = f" in row {row[ROW]:.0f}" if pd.notna(row.get(ROW)) else ""
            found[year] = f"{row['count']:,.6g}{where}: {rates.max() / rates.sum():.0%}"
    return found
