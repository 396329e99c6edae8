"""What a fit says of itself."""

import numpy as np
import pandas as pd
from scipy import special

from geodesign._threads import cached_property, slices
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.gp import Posterior, Process
from geodesign.gp.update import Update, left_out_rows
from geodesign.kernels import Stationary
from geodesign.model.mean.curves import Trend
from geodesign.model.state import Convergence

_UNITS = {"x": "m", "y": "m", "day": "days", "year": "years"}


class FitReport:
    """Print it for a summary. ``parameters`` and ``check`` are tables."""

    def __init__(self, process: Process, search: Convergence, domain: Domain) -> None:
        posterior = process.earlier if isinstance(process, Update) else process
        assert isinstance(posterior, Posterior)
        self._posterior, self._search, self._domain = posterior, search, domain
        self._y, self._effort, self._mean, self._variance = left_out_rows(process)
        self.n_observations = len(self._y)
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
            f"{max(self.explained, 0):.0%} of the deviance is explained"
        )

    @property
    def approximation(self) -> str | None:
        if self._posterior.basis.yearly:
            return (
                f"With {self.n_observations:,} observations the model is approximate: within a "
                "year the covariance is exact, and between years it passes through inducing points."
            )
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
        mean = self._posterior.prior.mean
        for name, (peak, spread, _) in mean.humps.items() if isinstance(mean, Trend) else ():
            rows.append((name, "hump's peak", peak, self._unit(name)))
            rows.append((name, "hump's spread", spread, self._unit(name)))
        rows += [(*row, "") for row in self._posterior.likelihood.summary()]
        return pd.DataFrame(rows, columns=["term", "parameter", "value", "unit"])

    def _unit(self, name: str) -> str:
        if name in _UNITS:
            return _UNITS[name]
        transform = self._domain.covariates[name].transform
        return f"as {transform}({name})" if transform else f"as {name}"

    @cached_property
    def check(self) -> pd.DataFrame:
        """Each observation against its prediction from all the others, with a 90% interval.

        ``pit`` is its rank among draws of that prediction, from 0 to 1, with ties broken at random:
        uniform if the model is right.
        """
        likelihood, rng = self._posterior.likelihood, np.random.default_rng(0)
        nodes = special.ndtri((np.arange(100) + 0.5) / 100)[:, None]
        parts, repeats = [], int(np.clip(5_000 // self.n_observations, 2, 20))
        for rows in slices(self.n_observations, 2_000):
            f, y = self._mean[rows] + nodes * np.sqrt(self._variance[rows]), self._y[rows]
            draws = likelihood.sample(np.tile(f, (repeats, 1)), self._effort[rows], rng)
            bounds = np.quantile(draws, [0.05, 0.95], axis=0, method="inverted_cdf")
            below, tied = (draws < y).sum(axis=0), (draws == y).sum(axis=0)
            parts.append([*bounds, (below + rng.random(len(y)) * (tied + 1)) / (len(draws) + 1)])
        lower, upper, pit = np.hstack(parts)
        expected = likelihood.expectation(self._typical(), self._effort)
        return pd.DataFrame(
            {"observed": self._y, "expected": expected, "lower": lower, "upper": upper, "pit": pit}
        )

    def _typical(self) -> Array:
        """The latent value that gives each left-out observation's expectation."""
        return self._posterior.likelihood.equivalent(self._mean, self._variance)

    @property
    def coverage(self) -> float:
        return float(self.check["pit"].between(0.05, 0.95).mean())

    @property
    def explained(self) -> float:
        """1 − deviance of the left-out predictions / deviance of one overall rate."""
        y, effort, likelihood = self._y, self._effort, self._posterior.likelihood
        rates = y if likelihood.is_measurement else np.maximum(y / effort, 1e-22)
        perfect = likelihood.latent(rates)
        mean = y.mean() if likelihood.is_measurement else (y.sum() or 0.5) / effort.sum()
        level = likelihood.latent(np.full(len(y), mean))
        best, model, flat = (
            likelihood.log_kernel(y, f, effort).sum() for f in (perfect, self._typical(), level)
        )
        return float((model - flat) / (best - flat)) if np.ptp(y) > 0 and best > flat else 0.0
