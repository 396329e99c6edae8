"""Where a total rests on the model alone, for want of samples like the place or near it."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.designs.limits.extrapolation import unobserved
from geodesign.kernels import Stationary
from geodesign.model import Model

FAR_DAYS = 7


def samples_of(model: Model, year: int) -> pd.DataFrame:
    rows = model.observations
    assert rows is not None
    return rows[rows["year"] == year] if "year" in rows else rows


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


def reach_m(model: Model) -> float:
    """The length scale in space of the term that varies most."""
    scales = [
        (term.variance, float(factor.scales.max()))
        for term in model.process.kernel.terms
        for factor in term.factors
        if isinstance(factor, Stationary) and "x" in factor.columns
    ]
    return max(scales, default=(0.0, np.inf))[1]


def far_from_samples(model: Model, rows: pd.DataFrame, places: Array) -> Array:
    """Whether each place is farther than `reach_m` from all of these samples."""
    centres = model.domain.places[["x", "y"]].to_numpy()[places]
    return KDTree(rows[["x", "y"]].to_numpy()).query(centres)[0] > reach_m(model)
