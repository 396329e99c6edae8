"""Where a covariate is beyond its observed range, and how many sites may lie there."""

from collections.abc import Mapping

import numpy as np

from geodesign._types import Array
from geodesign.model import Model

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


def beyond_range(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """For each covariate that leaves its observed range among these values, where: in rows."""
    rows, found = model.observations, {}
    for name, covariate in model.domain.covariates.items():
        # Neither a habitat prior nor a covariate without a term extrapolates anything.
        if rows is not None and name in model.process.kernel.inputs:
            seen, given = rows[name].to_numpy(), np.atleast_2d(values[name])
            if (cells := unobserved(given, seen, categorical=covariate.categorical)).any():
                found[name] = cells
    return found
