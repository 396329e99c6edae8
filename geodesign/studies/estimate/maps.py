"""Each year's map, averaged over the season."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geodesign._threads import slices
from geodesign._types import Array
from geodesign.model import Model
from geodesign.model.maps import predict_means

_MOST_EXACT = 100_000  # places × weeks
_MEANS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class YearMaps:
    """float32 arrays of (years, places). The variance is that of the year's richest week."""

    intensity: Array
    latent_variance: Array


def latent_means(model: Model, years: Sequence[int], places: Array) -> Array:
    """The mean as (years, weeks, places), without its costly variance."""
    each = [model.in_year(year).times for year in years]
    times = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    means = predict_means(model.process, model.domain, times, places)
    return means.reshape(len(years), -1, len(places))


def year_maps(model: Model, years: Sequence[int], factor: float = 1.0) -> YearMaps:
    """The expected intensity times ``factor``.

    On a large grid, the variance of the richest week stands for that of the others too.
    """
    domain, likelihood = model.domain, model.process.likelihood
    intensity, variance = np.empty((2, len(years), domain.n_places), np.float32)
    if domain.n_weeks == 1 or domain.n_weeks * domain.n_places <= _MOST_EXACT:
        for i, year in enumerate(years):
            maps = model.in_year(year).maps
            weekly = likelihood.intensity(maps.mean.astype(float), maps.variance)
            intensity[i], variance[i] = weekly.mean(0), maps.variance[weekly.sum(1).argmax()]
        return YearMaps(intensity * factor, variance)

    places = np.arange(domain.n_places)
    coarse = latent_means(model, years, places[:: 1 + len(places) // 1_000]).astype(float)
    coarse = likelihood.expectation(coarse, 1.0)
    for i, (year, week) in enumerate(zip(years, coarse.sum(axis=2).argmax(axis=1), strict=True)):
        table = model.in_year(year).table(places, week)
        variance[i] = model.process.in_year(year).predict(table)["variance"]
    for part in slices(len(places), _MEANS_AT_ONCE // (len(years) * domain.n_weeks) + 1):
        means = latent_means(model, years, places[part]).astype(float)
        intensity[:, part] = likelihood.intensity(means, variance[:, None, part]).mean(axis=1)
    return YearMaps(intensity * factor, variance)
