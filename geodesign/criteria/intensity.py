"""Moved to geodesign.criteria.variance."""

from geodesign.likelihoods import Likelihood


def is_chance(likelihood: Likelihood) -> bool:
    return not (likelihood.is_rate or likelihood.is_measurement)
