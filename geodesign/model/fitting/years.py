"""How much years differ, where the counts cannot say."""

from dataclasses import replace

from geodesign.kernels import Exponential, Gaussian, Kernel, Sum, Term
from geodesign.model.terms import MEMORY_YEARS, SAME_YEAR, YEARLY_SCALE_DAYS

# Variances of the log intensity.
LEVEL_VARIANCE = 0.25
SEASON_VARIANCE = 0.15
MOVING_SHARE = 0.25  # of the broad spatial pattern


def with_stated_years(kernel: Kernel, *, seasonal: bool, unit: float = 1.0) -> Sum:
    """Let a model of one year, or of none, expect the next to differ.

    Within a year the pattern keeps its variance, so that a fit stays the best one.
    """
    terms = []
    for term in kernel.terms:
        if term.name == "space":
            moving = (*term.factors, Exponential(["year"], MEMORY_YEARS))
            terms.append(replace(term, variance=(1 - MOVING_SHARE) * term.variance))
            terms.append(Term(MOVING_SHARE * term.variance, moving, "space × year"))
        else:
            terms.append(term)
    terms.append(Term(LEVEL_VARIANCE * unit, (SAME_YEAR,), "year"))
    if seasonal:
        factors = Gaussian(["day"], YEARLY_SCALE_DAYS), SAME_YEAR
        terms.append(Term(SEASON_VARIANCE * unit, factors, "day × year"))
    return Sum(tuple(terms))
