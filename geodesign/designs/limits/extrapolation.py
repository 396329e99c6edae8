"""Where a covariate is beyond its observed range, and how many sites may lie there."""

import numpy as np

from geodesign._types import Array
from geodesign.designs.space import Map, Space

MOST_EXTRAPOLATED = 0.1  # share of the sites
_ROUNDING = 1e-6  # maps are often float32, and tables text


def unobserved(values: Array, seen: Array, *, categorical: bool) -> Array:
    """Which values lie outside the range of those seen, or are a class that was not.

    >>> unobserved(np.array([1, 2, 3, 5]), np.array([2, 4]), categorical=False)
    array([ True, False, False,  True])
    """
    if categorical:
        return ~np.isin(values, seen)
    slack = _ROUNDING * np.abs(seen).max()
    return (values < seen.min() - slack) | (values > seen.max() + slack)


def beyond_range(space: Space) -> dict[str, Array]:
    """For each covariate that leaves its observed range, the cells: (weeks or 1, places)."""
    if not isinstance(space, Map):
        return {}
    found: dict[str, Array] = {}
    for model in space.models:
        domain, rows = model.domain, model.observations
        if rows is None:
            continue
        for name, covariate in domain.covariates.items():
            # Neither a habitat prior nor a covariate without a term extrapolates anything.
            if name not in model.process.kernel.inputs:
                continue
            values = domain.weekly[name] if name in domain.weekly else domain.places[name]
            cells = unobserved(
                np.atleast_2d(values), rows[name].to_numpy(), categorical=covariate.categorical
            )
            if cells.any():
                found[name] = cells | found.get(name, False)
    return found
