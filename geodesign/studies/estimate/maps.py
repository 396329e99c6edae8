"""Each year's map, averaged over the season."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geodesign._progress import part, tracked
from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.gp.data import take
from geodesign.gp.grids.product import ProductPredictor
from geodesign.gp.process import CHUNK
from geodesign.model import Model
from geodesign.model.maps import predict_means

_MOST_EXACT = 100_000  # places × weeks
_YEARLY_PLACES = 15_000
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
    means = predict_means(model.in_year(years[-1]).process, model.domain, times, places)
    return means.reshape(len(years), -1, len(places))


def year_maps(model: Model, years: Sequence[int]) -> YearMaps:
    """On a large grid, the variance of the richest week stands for that of the others too."""
    domain = model.domain
    links = [model.in_year(year).process.likelihood for year in years]
    intensity, variance = np.empty((2, len(years), domain.n_places), np.float32)
    if domain.n_weeks == 1 or domain.n_weeks * domain.n_places <= _MOST_EXACT:
        for i, year in enumerate(tracked(years)):
            maps = model.in_year(year).maps
            weekly = links[i].intensity(maps.mean.astype(float), maps.variance)
            intensity[i], variance[i] = weekly.mean(0), maps.variance[weekly.sum(1).argmax()]
        return YearMaps(intensity, variance)

    places = np.arange(domain.n_places)
    coarse = latent_means(model, years, places[:: 1 + len(places) // 1_000]).astype(float)
    richest = links[-1].expectation(coarse, 1.0).sum(axis=2).argmax(axis=1)
    # The covariates give the variance its fine detail, and that is the same in every year.
    some = np.unique(np.random.default_rng(0).permutation(places)[:_YEARLY_PLACES])
    centres = domain.places[["x", "y"]].to_numpy()
    nearest = KDTree(centres[some]).query(centres)[1]
    last = _variance(model.in_year(years[-1]), richest[-1], places)
    with part(0.1, 0.5):
        for i, year in enumerate(tracked(years)):
            own = _variance(model.in_year(year), richest[i], some)
            variance[i] = np.maximum(last + (own - last[some])[nearest], 0.0)
    with part(0.5, 1):
        for run in tracked(
            slices(len(places), _MEANS_AT_ONCE // (len(years) * domain.n_weeks) + 1)
        ):
            for i, means in enumerate(latent_means(model, years, places[run])):
                intensity[i, run] = links[i].intensity(means, variance[i, run]).mean(axis=0)
    return YearMaps(intensity, variance)


def _variance(model: Model, week: int, places: Array) -> Array:
    domain, one = model.domain, slice(week, week + 1)
    predict = ProductPredictor(
        model.process, take(model.times, one), tuple(domain.weekly), len(places)
    ).in_single_precision()
    fixed = {name: values.to_numpy() for name, values in domain.places.items()}

    def block(run: slice) -> Array:
        weekly = {name: values[one, places[run]] for name, values in domain.weekly.items()}
        return predict(take(fixed, places[run]), weekly)[1][0]

    return np.concatenate(thread_map(block, slices(len(places), CHUNK)))
