"""Inclusion rules: the chance that a proposal in a place and week is accepted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from geodesign._checks import amount, shares
from geodesign._types import Array
from geodesign.designs.space import Cube, Map, Space, Subject, space_of
from geodesign.errors import InputError, unknown
from geodesign.likelihoods import Likelihood
from geodesign.model.dataset import check_fits_memory, to_dataset
from geodesign.options.design import DEFAULT_INCLUSION, ThinningOptions
from geodesign.options.keywords import takes

CAP_QUANTILE = 0.75
VARIANCE_WEIGHT = 0.5
# Where most cells are empty, that quantile is too. So the default cap is at least this share of
# the intensity at a high quantile.
LEAST_CAP, HIGH_QUANTILE = 1 / 30, 0.99

# The log of the least chance under an intensity rule: float32 must not round it to zero.
_LOG_FLOOR = -69.0
_QUANTILE_SAMPLE = 250_000

Index = Array | int | slice
Rule = str


@dataclass(frozen=True, kw_only=True)
class Tuning(ThinningOptions):
    def __post_init__(self) -> None:
        amount("design.cap", self.cap)
        amount("design.cap_quantile", self.cap_quantile)
        amount("design.variance_weight", self.variance_weight, zero=True)
        if self.cap_quantile is not None and self.cap_quantile > 1:
            raise InputError(
                f"design.cap_quantile is a share, at most 1 (such as 0.9), not {self.cap_quantile}."
            )
        if self.cap is not None and self.cap_quantile is not None:
            raise InputError("design.cap and design.cap_quantile both set the cap. Keep one.")


class _Rule:
    """One species' chance in each week and place. This one is the same everywhere."""

    def __init__(self, mean: Array, variance: Array, tuning: Tuning, link: Likelihood) -> None:
        self.mean, self.variance = mean, variance
        self.facts: dict[str, float] = {}

    def __call__(self, week: Index, place: Index) -> Array:
        return np.ones_like(self.mean[week, place])


class _LatentMean(_Rule):
    """The latent mean, scaled from 0 at its lowest to 1 at its highest."""

    def __init__(self, mean: Array, variance: Array, tuning: Tuning, link: Likelihood) -> None:
        super().__init__(mean, variance, tuning, link)
        self.low, self.high = mean.min(), mean.max()

    def __call__(self, week: Index, place: Index) -> Array:
        mean = self.mean[week, place]
        if self.high == self.low:
            return np.ones_like(mean)
        return (mean - self.low) / (self.high - self.low)


class _Intensity(_Rule):
    """The intensity at f = mean + variance_weight × variance, divided by its largest value."""

    def __init__(self, mean: Array, variance: Array, tuning: Tuning, link: Likelihood) -> None:
        super().__init__(mean, variance, tuning, link)
        # On the unit cube, as in the paper, a Gaussian observation is of the log intensity.
        self.link = None if link.is_measurement else link
        given = tuning.variance_weight
        self.weight = VARIANCE_WEIGHT if given is None else float(given)
        self.facts = {"variance_weight": self.weight}
        self.top = self._log_top(tuning)

    def _log(self, week: Index, place: Index) -> Array:
        f = self.mean[week, place] + self.weight * self.variance[week, place]
        if self.link is None:
            return f
        return self.link.log_intensity(f).astype(f.dtype, copy=False)

    def _log_top(self, tuning: Tuning) -> float:
        return max(float(self._log(week, slice(None)).max()) for week in range(len(self.mean)))

    def __call__(self, week: Index, place: Index) -> Array:
        return np.exp(np.clip(self._log(week, place) - self.top, _LOG_FLOOR, 0))


class _TruncatedIntensity(_Intensity):
    """The same, cut off at a cap: every cell above the cap is always accepted."""

    def _log_top(self, tuning: Tuning) -> float:
        if tuning.cap is not None:
            top = min(float(np.log(tuning.cap)), super()._log_top(tuning))
        else:
            quantile = float(tuning.cap_quantile or CAP_QUANTILE)
            step = 1 + self.mean.size // _QUANTILE_SAMPLE
            weeks = range(len(self.mean))
            sample = np.concatenate([self._log(w, slice(w % step, None, step)) for w in weeks])
            top = float(np.quantile(sample, quantile)) if quantile < 1 else super()._log_top(tuning)
            least = float(np.quantile(sample, HIGH_QUANTILE) + np.log(LEAST_CAP))
            if tuning.cap_quantile is None and top < least:
                top, quantile = least, round(float(np.mean(sample <= least)), 3)
            self.facts["cap_quantile"] = quantile
        self.facts["cap"] = float(np.exp(min(top, 700)))
        return top


INCLUSIONS: dict[str, type[_Rule] | None] = {
    "none": None,
    "latent_mean": _LatentMean,
    "intensity": _Intensity,
    "truncated_intensity": _TruncatedIntensity,
}


class Inclusion:
    """The chance of acceptance, computed on demand. `inclusion[week]` is one week's map.

    Several species' rules are each scaled to the same total and then mixed, so that a species'
    weight is the share of the sites that it places, however rare it is.
    """

    def __init__(
        self,
        space: Space,
        rule: str,
        weights: Sequence[float] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        if rule not in INCLUSIONS:
            raise InputError(unknown("design.inclusion", rule, INCLUSIONS))
        self.space, self.rule, self.tuning = space, rule, tuning or Tuning()
        self.shares = shares(weights, len(space.processes)) if space.processes else np.empty(0)

    @cached_property
    def measured(self) -> list[bool]:
        """For each species: is it a measurement, which has no intensity for this rule to follow?"""
        kind = INCLUSIONS[self.rule]
        by_intensity = kind is not None and issubclass(kind, _Intensity)
        applies = by_intensity and not isinstance(self.space, Cube)
        return [applies and process.likelihood.is_measurement for process in self.space.processes]

    @property
    def thins(self) -> bool:
        return self.rule != "none" and not all(self.measured)

    @cached_property
    def _rules(self) -> list[_Rule]:
        kind, space = INCLUSIONS[self.rule], self.space
        if kind is None or not self.thins:
            return []
        return [
            (_Rule if flat else kind)(*maps, self.tuning, process.likelihood)
            for maps, process, flat in zip(
                space.maps(), space.processes, self.measured, strict=True
            )
        ]

    @cached_property
    def _scales(self) -> list[float]:
        if len(self._rules) == 1:
            return [1.0]
        weeks, everywhere = range(self.space.n_weeks), slice(None)
        totals = [sum(float(rule(w, everywhere).sum()) for w in weeks) for rule in self._rules]
        scales = (self.shares / totals).tolist()
        top = max(float(self._mixed(scales, w, everywhere).max()) for w in weeks)
        return [scale / top for scale in scales]

    def _mixed(self, scales: list[float], week: Index, place: Index) -> Array:
        first, *rest = (s * rule(week, place) for s, rule in zip(scales, self._rules, strict=True))
        return sum(rest, first)

    @property
    def facts(self) -> dict[str, Any]:
        """The settings in force; with several species, the cap is a list."""
        facts: dict[str, Any] = {}
        for rule in self._rules:
            facts |= rule.facts
        if "cap" in facts and len(self._rules) > 1:
            facts["cap"] = [rule.facts.get("cap") for rule in self._rules]
        return facts

    def at(self, week: Index, place: Index) -> Array:
        if not self._rules:
            return np.ones(self.space.x[place].shape, np.float32)
        return np.minimum(self._mixed(self._scales, week, place), 1)

    def __getitem__(self, week: int) -> Array:
        return self.at(week, slice(None)).astype(np.float32, copy=False)


@takes(Tuning)
def inclusion_map(
    model: Subject,
    *,
    inclusion: str = DEFAULT_INCLUSION,
    weights: Sequence[float] | None = None,
    **tuning: Any,
) -> Inclusion:
    """The chance of acceptance that `design` uses: index it by week (from 0) for all places."""
    return Inclusion(space_of(model), inclusion, weights, Tuning(**tuning))


def inclusion_maps(model: Subject, **rule: Any) -> xr.DataArray:
    """Weekly maps of the chance, from 0 to 1, that `design` accepts a proposal.

    `rule` takes `inclusion`, `weights`, `cap`, `cap_quantile` and `variance_weight`, as `design`
    does.
    """
    chances = inclusion_map(model, **rule)
    space = chances.space
    if not isinstance(space, Map):
        raise InputError("Inclusion maps need a model on a map, from gd.fit or gd.prior.")
    check_fits_memory(space.domain)
    weekly = np.array([chances[week] for week in range(space.n_weeks)])
    return to_dataset(space.domain, {"inclusion": weekly})["inclusion"]
