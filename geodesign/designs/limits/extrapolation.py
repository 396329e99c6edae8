"""`max_extrapolated`: how many sites may lie beyond the observed range of a covariate.

A method sees only the cells, and the number of new sites that may lie in them.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Protocol, TypeVar

import numpy as np

from geodesign._checks import few_of
from geodesign._types import Array
from geodesign.errors import DesignError, muted, warn
from geodesign.model import Model
from geodesign.model.cautions import MOST_UNSEEN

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


class _Placed(Protocol):
    @property
    def points(self) -> Array:
        """All sites, the fixed ones first."""


_T = TypeVar("_T", bound=_Placed)


class Extrapolation:
    """The limit on one space. `by_covariate` holds the cells beyond each observed range."""

    def __init__(self, by_covariate: Mapping[str, Array], share: float | None) -> None:
        self.by_covariate, self.given = by_covariate, share is not None
        self.share = MOST_EXTRAPOLATED if share is None else share
        self.label = f"max_extrapolated = {self.share:g}"
        # (weeks or 1, places), or None if no covariate leaves its range
        self.cells = reduce(np.logical_or, by_covariate.values()) if by_covariate else None

    def beyond(self, points: Array, covariate: str | None = None) -> Array:
        """Is this covariate, or any, beyond its observed range at each point?"""
        cells = self.cells if covariate is None else self.by_covariate[covariate]
        if cells is None:
            return np.zeros(len(points), bool)
        return cells[points["week"] % len(cells), points["place"]]

    def allowance(self, n: int, fixed: Array) -> int:
        """How many new sites may lie beyond, in a design of n that includes the fixed."""
        return max(int(self.share * n + 1e-9) - int(self.beyond(fixed).sum()), 0)

    def breaking(self, points: Array) -> Array:
        """Those of a finished design's sites that are beyond, if they are more than was given."""
        beyond = self.beyond(points)
        return beyond & (self.given and beyond.mean() > self.share + 1e-9)

    def hold(self, run: Callable[[float], _T], n: int, fixed: Array, *, by_default: bool) -> _T:
        """The result of `run(most new sites beyond)` under the limit, with a word on those sites.

        A limit that the user gave always holds. The default one gives way until the sites fit.
        """
        if self.cells is None:
            return run(math.inf)
        most = self.allowance(n, fixed) if self.given or by_default else math.inf
        while True:
            try:
                result = run(most)
            except DesignError:
                if self.given or most >= n - len(fixed):
                    raise
                result = self._relaxed(run, len(fixed), most)
                break
            # If a budget or boat days settle the number of sites, only now is the allowance known.
            due = self.allowance(len(result.points), fixed)
            if most == math.inf or self.beyond(result.points[len(fixed) :]).sum() <= due:
                break
            most = due
        self._caution(result.points, float(self.cells.mean()), limited=most < math.inf)
        return result

    def _relaxed(self, run: Callable[[float], _T], n_fixed: int, failed: float) -> _T:
        """The design with the fewest sites beyond that fits, found by bisection."""
        best = run(math.inf)  # if this fails too, the limit was not the cause
        while (fits := int(self.beyond(best.points[n_fixed:]).sum())) > failed + 1:
            middle = (fits + failed) // 2
            try:
                with muted():
                    best = run(middle)
            except DesignError:
                failed = middle
        return best

    def _caution(self, points: Array, extent: float, *, limited: bool) -> None:
        count = int(self.beyond(points).sum())
        if not count and limited and extent > MOST_UNSEEN:
            warn(
                f"0 of {len(points)} sites lie beyond the observed range of "
                f"{few_of(self.by_covariate)}, so the maps stay a guess in the {extent:.0%} of "
                "the region that does."
            )
        elif count:
            names = [name for name in self.by_covariate if self.beyond(points, name).any()]
            if not limited:
                rest = "Set design.max_extrapolated to limit their share."
            elif count > self.share * len(points) + 1e-9:
                rest = f"The other constraints leave no way to keep their share to {self.share:g}."
            else:
                rest = f"design.max_extrapolated keeps their share to at most {self.share:g}."
            warn(
                f"{count} of {len(points)} sites {'lies' if count == 1 else 'lie'} beyond the "
                f"observed range of {few_of(names)}, where the maps are a guess. {rest}"
            )

    def too_tight(self, least: float, most: float) -> DesignError:
        return DesignError(
            f"At least {least:.0f} new sites must lie beyond the observed range of a covariate, "
            f"but design.max_extrapolated allows {most:.0f}. Raise it."
        )

    def warn_left_out(self, n: int) -> None:
        warn(
            f"With design.{self.label}, none of the {n} sites may lie beyond the observed range "
            f"of {few_of(self.by_covariate)}, so the design weights leave that part of the region "
            "out. Raise it to cover that part too."
        )
