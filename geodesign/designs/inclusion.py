"""Inclusion rules: the chance that a proposal in a place and week is accepted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from geodesign._checks import amount, shares
from geodesign._types import Array
from geodesign.designs.anticipated import Anticipated
from geodesign.designs.space import COVARIATE_SIDE, Cube, Map, Space, Subject, space_of
from geodesign.domain import Covariate
from geodesign.errors import InputError, unknown, warn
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
LEAST_SHARE = 0.3  # of the mean chance, under `precision`: no weight is then over 3⅓ of the mean
_ROUNDS = 8
_EXPECTED_SD, _EXPECTED_AXES = 0.35, 5  # beside the map's longer side; the principal ones

Index = Array | int | slice
Rule = str | Covariate | Mapping[str, Any]  # a name, or the user's own map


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
    "precision": None,
}


def _for_precision(space: Space, parts: Array) -> Array:
    """√Σ weight × a / V over the species, with a floor, as (weeks, places).

    a is the variance anticipated for a catch there, and V = Σ a / chance the variance of that
    species' total. These chances minimise Σ weight × log V.
    """
    species = [Anticipated.of(space, i) for i in range(len(parts))]
    weeks, places = space.n_weeks, len(space.x)
    some = np.unique(np.random.default_rng(0).integers(weeks * places, size=50_000))
    some = some if weeks * places > 50_000 else np.arange(weeks * places)
    a = np.array([each.variance(*np.divmod(some, places)) for each in species])
    scales, chances = parts / a.sum(axis=1), np.ones(len(some))
    for _ in range(_ROUNDS):
        scales = parts / (a / chances).sum(axis=1)
        chances = floored = np.sqrt(scales @ a)
        for _ in range(_ROUNDS):
            floor = LEAST_SHARE * floored.mean()
            floored = np.maximum(chances, floor)
        chances = floored
    result = np.empty((weeks, places), np.float32)
    for week in range(weeks):
        parts_ = (
            s * each.variance(week, slice(None)) for s, each in zip(scales, species, strict=True)
        )
        result[week] = np.maximum(np.sqrt(sum(parts_)) / floor, 1)
    return result / result.max()


def _own_map(space: Space, source: Any) -> Array:
    """The user's relative chances, as (1, places)."""
    if not isinstance(space, Map):
        raise InputError("A map as design.inclusion needs a region; the unit cube has none.")
    if isinstance(source, Mapping):
        if "path" not in source:
            raise InputError(
                'design.inclusion must be a name, or a map as {"path": "chances.tif"}.'
            )
        source = Covariate(source["path"], **{k: v for k, v in source.items() if k != "path"})
    values = source.sample(space.x, space.y, space.domain.crs)
    if (values < 0).any() or not (values > 0).any():
        fault = "has negative values" if (values < 0).any() else "is nowhere above 0 in the region"
        raise InputError(
            f"The map of design.inclusion {fault}. Check its CRS and its nodata value."
        )
    if not (values > 0).all():
        warn(
            f"The map of design.inclusion is 0 or has no value in {1 - (values > 0).mean():.1%} of "
            "the region. That part gets no site, and the design-based total leaves it out."
        )
    return np.nan_to_num(values / np.nanmax(values)).astype(np.float32)[None]


def spread_positions(space: Space, points: Array, rule: str) -> Array:
    """Place and time and, under `precision`, the covariates' ranks, all on one scale."""
    if rule != "precision":
        return space.scaled(points)
    ranks = space.covariate_ranks(points)
    return np.hstack([space.scaled(points), COVARIATE_SIDE * ranks / max(ranks.shape[1], 1) ** 0.5])


class Inclusion:
    """The chance of acceptance, computed on demand. `inclusion[week]` is one week's map.

    Several species' rules are each scaled to the same total and then mixed, so that a species'
    weight is the share of the sites that it places, however rare it is.
    """

    def __init__(
        self,
        space: Space,
        rule: Rule,
        weights: Sequence[float] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        self._own = _own_map(space, rule) if isinstance(rule, Covariate | Mapping) else None
        if self._own is None and rule not in INCLUSIONS:
            raise InputError(unknown("design.inclusion", str(rule), INCLUSIONS))
        self.space, self.tuning = space, tuning or Tuning()
        self.rule = rule if isinstance(rule, str) else "map"
        self.shares = shares(weights, len(space.processes)) if space.processes else np.empty(0)

    @cached_property
    def measured(self) -> list[bool]:
        """For each species: is it a measurement, which has no intensity for this rule to follow?"""
        kind = INCLUSIONS.get(self.rule)
        by_intensity = kind is not None and issubclass(kind, _Intensity)
        applies = by_intensity and not isinstance(self.space, Cube)
        return [applies and process.likelihood.is_measurement for process in self.space.processes]

    @property
    def thins(self) -> bool:
        return self.rule == "map" or (self.rule != "none" and not all(self.measured))

    @cached_property
    def _table(self) -> Array | None:
        """The chances of a rule that is not made of one for each species."""
        if self._own is not None:
            return np.broadcast_to(self._own, (self.space.n_weeks, len(self.space.x)))
        precise = self.rule == "precision" and self.thins
        return _for_precision(self.space, self.shares) if precise else None

    def positions(self, points: Array) -> Array:
        """The coordinates in which `pivotal` spreads its sites.

        Under `precision` they include what a site is expected to add to each species' total.
        """
        space, at = self.space, (points["week"], points["place"])
        positions = spread_positions(space, points, self.rule)
        if self.rule != "precision" or not self.thins or len(points) < 2:
            return positions
        chances, parts = self.at(*at).astype(float), []
        for i, (mean, variance) in enumerate(space.maps()):
            added = space.processes[i].likelihood.intensity(mean[at], variance[at]) / chances
            noise = np.mean(Anticipated.of(space, i).variance(*at) / chances**2)
            parts.append((added - added.mean()) * np.sqrt(self.shares[i] / noise))
        axes, sizes, _ = np.linalg.svd(np.transpose(parts), full_matrices=False)
        scale = _EXPECTED_SD * len(points) ** 0.5 / max(np.linalg.norm(sizes), 1e-300)
        return np.hstack([positions, scale * (axes * sizes)[:, :_EXPECTED_AXES]])

    @cached_property
    def _rules(self) -> list[_Rule]:
        kind, space = INCLUSIONS.get(self.rule), self.space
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
        if self._table is not None:
            return self._table[week, place]
        if not self._rules:
            return np.ones(self.space.x[place].shape, np.float32)
        return np.minimum(self._mixed(self._scales, week, place), 1)

    def __getitem__(self, week: int) -> Array:
        return self.at(week, slice(None)).astype(np.float32, copy=False)


@takes(Tuning)
def inclusion_map(
    model: Subject,
    *,
    inclusion: Rule = DEFAULT_INCLUSION,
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
