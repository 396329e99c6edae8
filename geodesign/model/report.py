"""What a fit says of itself."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from geodesign._threads import slices
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.gp import Posterior
from geodesign.kernels import Stationary
from geodesign.likelihoods import Counts, Gaussian, NegativeBinomial
from geodesign.model.state import Convergence

_UNITS = {"x": "m", "y": "m", "day": "days", "year": "years"}


class FitReport:
    """Print it for a summary. ``parameters`` and ``check`` are tables."""

    def __init__(self, posterior: Posterior, search: Convergence, domain: Domain) -> None:
        self._posterior, self._search, self._domain = posterior, search, domain
        self.n_observations = len(posterior.data)
        self.converged, self.iterations = search.converged, search.iterations
        self.omitted = list(search.omitted)

    def __repr__(self) -> str:
        lines = [self.headline, *(f"Left out: {reason}." for reason in self.omitted)]
        return "\n".join([*lines, self.parameters.to_string(index=False, float_format="%.4g")])

    @property
    def headline(self) -> str:
        return (
            f"{self.n_observations:,} observations, "
            f"{'converged' if self.converged else 'NOT converged'} in {self.iterations} steps; "
            f"left out one at a time, {self.coverage:.0%} fall in their 90% intervals and "
            f"{self.explained:.0%} of the deviance is explained"
        )

    @property
    def approximation(self) -> str | None:
        if self._posterior.inducing_points is None:
            return None
        return (
            f"With {self.n_observations:,} observations the model is approximate: its parameters "
            f"come from {self._search.blocks} spatial blocks taken as independent, and its maps "
            f"from up to {self._posterior.inducing_points:,} inducing points."
        )

    @cached_property
    def parameters(self) -> pd.DataFrame:
        rows = []
        for term in self._posterior.kernel.terms:
            rows.append((term.name, "variance", term.variance, ""))
            for factor in term.factors:
                if isinstance(factor, Stationary):
                    for name, scale in zip(factor.columns, factor.scales, strict=False):
                        several = len(term.inputs) > 1 and name not in _UNITS
                        label = f"length scale, {name}" if several else "length scale"
                        rows.append((term.name, label, float(scale), self._unit(name)))
        likelihood = self._posterior.likelihood
        if isinstance(likelihood, NegativeBinomial):
            rows.append(("counts", "r", likelihood.r, ""))
        if isinstance(likelihood, Gaussian):
            rows.append(("noise", "variance", likelihood.noise_variance, ""))
        return pd.DataFrame(rows, columns=["term", "parameter", "value", "unit"])

    def _unit(self, name: str) -> str:
        if name in _UNITS:
            return _UNITS[name]
        transform = self._domain.covariates[name].transform
        return f"as {transform}({name})" if transform else f"as {name}"

    @cached_property
    def check(self) -> pd.DataFrame:
        """Each observation against its prediction from all the others, with a 90% interval.

        ``pit`` is its place in that prediction, from 0 to 1, with ties among counts broken at
        random: uniform if the model is right.
        """
        data, likelihood = self._posterior.data, self._posterior.likelihood
        mean, variance = self._posterior.left_out
        rng, counted = np.random.default_rng(0), isinstance(likelihood, Counts)
        nodes = special.ndtri((np.arange(100) + 0.5) / 100)[:, None]
        parts = []
        for rows in slices(len(data), 2_000):
            f, y, effort = (
                mean[rows] + nodes * np.sqrt(variance[rows]),
                data.y[rows],
                data.effort[rows],
            )
            upto, below = (likelihood.cdf(at, f, effort).mean(axis=0) for at in (y, y - counted))
            draws = likelihood.sample(np.tile(f, (10, 1)), effort, rng)
            bounds = np.quantile(draws, [0.05, 0.95], axis=0, method="inverted_cdf")
            parts.append([*bounds, below + rng.random(len(y)) * (upto - below)])
        lower, upper, pit = np.hstack(parts)
        expected = likelihood.expectation(self._typical(), data.effort)
        return pd.DataFrame(
            {"observed": data.y, "expected": expected, "lower": lower, "upper": upper, "pit": pit}
        )

    def _typical(self) -> Array:
        """The latent value that gives each left-out observation's expectation."""
        mean, variance = self._posterior.left_out
        return mean + variance / 2 if isinstance(self._posterior.likelihood, Counts) else mean

    @property
    def coverage(self) -> float:
        return float(self.check["pit"].between(0.05, 0.95).mean())

    @property
    def explained(self) -> float:
        """1 − deviance of the left-out predictions / deviance of one overall rate."""
        data, likelihood = self._posterior.data, self._posterior.likelihood
        perfect = likelihood.guess(data.y, np.full(len(data), -50.0), data.effort)
        best, model, flat = (
            likelihood.log_density(data.y, f, data.effort).sum()
            for f in (perfect, self._typical(), data.mean)
        )
        return float((model - flat) / (best - flat)) if np.ptp(data.y) > 0 and best > flat else 0.0
