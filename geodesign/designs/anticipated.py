"""What a model anticipates of a catch: its mean, and its variance as a design would meet it."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.space import Space
from geodesign.likelihoods import Likelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()
_TABLE = (96, 24)  # means by standard deviations
_STEP = 1e-4
_SEEN_SHARE = 0.65  # of the log variance, that earlier catches decide where they are near
_NEIGHBOURS, _REACH, _PLACES = 64, 12, 6_000  # the weights fall off at the _REACH-th neighbour
_TEMPER = 0.75  # a power under 1 keeps one huge catch from deciding alone
_KNOWN: WeakKeyDictionary[Space, dict[int, "Anticipated"]] = WeakKeyDictionary()


def moments(likelihood: Likelihood, mean: Array, variance: Array, effort: float) -> Array:
    """E[λ], Var[λ] and the noise's variance, for a catch per unit of effort with f ~ N.

    The noise's is E[λ′(f)² / I(f)], with I the information in one sample.

    >>> from geodesign.likelihoods import NegativeBinomial
    >>> moments(NegativeBinomial(r=2.0), np.log([4.0]), np.zeros(1), 1.0).ravel().round(2)
    array([ 4.,  0., 12.])
    """
    f = mean[..., None] + np.sqrt(np.maximum(variance, 0))[..., None] * _NODES
    values = likelihood.expectation(f, 1.0)
    slopes = (likelihood.expectation(f + _STEP, 1.0) - likelihood.expectation(f - _STEP, 1.0)) / 2
    noise = (slopes / _STEP) ** 2 / np.maximum(likelihood.information(f, effort), 1e-300)
    expected = values @ _WEIGHTS
    return np.array([expected, (values - expected[..., None]) ** 2 @ _WEIGHTS, noise @ _WEIGHTS])


@dataclass(frozen=True, eq=False)
class Anticipated:
    """The variance of one species' catch in each week and place. `moments` are tabled for speed."""

    maps: tuple[Array, Array]
    low: Array
    step: Array
    logs: Array  # of the variance of a catch: the field's and the noise's together
    factors: Array  # by which each place's variance differs from the model's

    @classmethod
    def of(cls, space: Space, species: int) -> "Anticipated":
        known = _KNOWN.setdefault(space, {})
        if species not in known:
            plain = cls._of_the_model(space, species)
            usual = sum(plain.variance(week, slice(None)) for week in range(space.n_weeks))
            known[species] = replace(plain, factors=_seen(space, species, np.asarray(usual)))
        return known[species]

    @classmethod
    def _of_the_model(cls, space: Space, species: int) -> "Anticipated":
        mean, variance = maps = space.maps()[species]
        low = np.array([mean.min(), np.sqrt(variance.min())], float)
        high = np.array([mean.max(), np.sqrt(variance.max())], float)
        step = np.maximum(high - low, 1e-9) / (np.array(_TABLE) - 1)
        m, sd = low[:, None, None] + step[:, None, None] * np.indices(_TABLE)
        likelihood, effort = space.processes[species].likelihood, space.efforts[species]
        spread = moments(likelihood, m, sd**2, effort)[1:].sum(axis=0)
        return cls(maps, low, step, np.log(np.clip(spread, 1e-300, 1e300)), np.ones(len(space.x)))

    def variance(self, week: Array | int | slice, place: Array | int | slice) -> Array:
        mean, sd = self.maps[0][week, place], np.sqrt(self.maps[1][week, place])
        at = (np.array([np.ravel(mean), np.ravel(sd)]) - self.low[:, None]) / self.step[:, None]
        logs = ndimage.map_coordinates(self.logs, at, order=1, mode="nearest")
        return np.exp(logs).reshape(np.shape(mean)) * self.factors[place]


def _seen(space: Space, species: int, modelled: Array) -> Array:
    """For each place, a factor that moves the ``modelled`` variance towards the one that was seen.

    A model has one dispersion for all water, but shoals come back to some places and not others.
    What was seen is a mean of the squared catches nearby, in place and covariates, each relative to
    its year's. Far from all samples the factor goes to 1.
    """
    model = space.models[species] if space.models else None
    rows = None if model is None else model.observations
    if model is None or rows is None or not model.process.likelihood.is_rate:
        return np.ones(len(modelled))
    squares = (rows["count"] / rows["effort"]) ** 2
    squares = (squares / squares.groupby(rows["year"]).transform("mean")).dropna()
    if len(squares) < _NEIGHBOURS:
        return np.ones(len(modelled))
    places, samples = space.likeness(rows.loc[squares.index], list(model.domain.covariates))
    tree, some = KDTree(samples), places[:: 1 + len(places) // _PLACES]
    reach = max(np.median(tree.query(samples, [_REACH])[0]), space.cell / space.side)
    distances, near = tree.query(some, _NEIGHBOURS)
    weights, tempered = (1 + (distances / reach) ** 2) ** -2, squares.to_numpy() ** _TEMPER
    seen = np.average(tempered[near], axis=1, weights=weights) + 0.01 * tempered.mean()
    own = KDTree(some).query(places)[1]
    trust = _SEEN_SHARE * np.minimum(2 * reach / np.maximum(distances[own, _REACH], 1e-9), 1) ** 2
    seen = seen[own] ** (1 / _TEMPER)
    factors = (seen / modelled * (trust @ modelled) / (trust @ seen)) ** trust
    return factors * modelled.sum() / (factors @ modelled)
