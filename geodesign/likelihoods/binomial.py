"""Presence, or successes out of trials."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geodesign._types import Array
from geodesign.likelihoods.base import Likelihood, Start


@dataclass(frozen=True)
class Binomial(Likelihood):
    """Successes out of ``effort`` trials, each with log odds f. One trial is presence or absence.

    >>> float(Binomial().expectation(0.0, 10))
    5.0
    """

    whole = True
    noun = "number of successes"
    allowed = "whole, from 0 to the number of trials"
    remedy = (
        "For presence give 0 or 1, and no effort. Otherwise give the trials, a whole number, "
        "as effort."
    )
    latent_name = "log odds"
    intensity_name = "chance of presence, or of success in one trial"

    def log_density(self, y: Array, f: Array, effort: Array) -> Array:
        ways = -special.betaln(y + 1, effort - y + 1) - np.log1p(effort)
        return ways + self.log_kernel(y, f, effort)

    def log_kernel(self, y: Array, f: Array, effort: Array) -> Array:
        return y * special.log_expit(f) + (effort - y) * special.log_expit(-f)

    def derivatives(self, y: Array, f: Array, effort: Array) -> tuple[Array, Array]:
        p, q = special.expit(f), special.expit(-f)
        return y * q - (effort - y) * p, effort * p * q

    def curvature_slope(self, y: Array, f: Array, effort: Array) -> Array:
        return -self.information(f, effort) * np.tanh(f / 2)

    def information(self, f: Array, effort: Array | float) -> Array:
        return effort * special.expit(f) * special.expit(-f)

    def expectation(self, f: Array, effort: Array | float) -> Array:
        return effort * special.expit(f)

    def latent(self, intensity: Array) -> Array:
        return special.logit(np.clip(intensity, 1e-12, 1 - 1e-12))

    def sample(self, f: Array, effort: Array | float, rng: np.random.Generator) -> Array:
        self.check(np.zeros(np.shape(effort)), effort)
        return np.asarray(rng.binomial(np.asarray(effort, np.int64), special.expit(f)), float)

    def guess(self, y: Array, mean: Array, effort: Array) -> Array:
        observed = special.logit((y + 0.5) / (effort + 1))
        least, most = np.where(y > 0, observed, -np.inf), np.where(y < effort, observed, np.inf)
        return np.clip(mean, least, most)

    def start(self, y: Array, effort: Array) -> Start:
        return Start(self, float(special.logit((y.sum() + 0.5) / (effort.sum() + 1))), 1.0)

    def usual_effort(self, effort: Array) -> float:
        return float(np.ceil(np.median(effort)))

    def impossible(self, y: Array, effort: Array | float | None = None) -> Array:
        bad = super().impossible(y)
        return bad if effort is None else bad | (y > effort) | (effort != np.round(effort))
