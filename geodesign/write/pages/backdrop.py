"""What the water under a plan's sites is coloured by."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geodesign._types import Array
from geodesign.model.coverage import far_from, reach_m
from geodesign.write.maps import expected_variable, weekly_maps
from geodesign.write.plan import Plan
from geodesign.write.text import number

_TOP = 0.995  # the quantile that gets the darkest colour, so that a few cells do not set the scale


@dataclass(frozen=True, eq=False)
class Backdrop:
    """Values from 0 to 1 for each place: in a ``week``, counted from 0, and over the ``season``.

    ``ends`` word 0 and 1. Places that are ``far`` from all samples are hatched.
    """

    week: Callable[[int], Array]
    season: Array
    name: str
    ends: tuple[str, str] = ("low", "high")
    far: Array | None = None


def weekly_backdrop(plan: Plan) -> Backdrop:
    """The rule that placed the sites or, if none did, what they are expected to catch."""
    return _inclusion(plan) if plan.thinned else expected_backdrop(plan)


def _inclusion(plan: Plan) -> Backdrop:
    name = "Inclusion: how strongly the design favours a place"
    return Backdrop(plan.inclusion.__getitem__, plan.season_inclusion, name, far=_far(plan))


def expected_backdrop(plan: Plan) -> Backdrop:
    """Each species is scaled to its own top. Catches are skewed, so colours follow their root."""
    if not plan.models:
        return _inclusion(plan)
    weeks, maps = range(plan.domain.n_weeks), []
    for species, model in enumerate(plan.models):
        values = weekly_maps(plan, species)[expected_variable(model)]
        some = np.concatenate([values(w)[:: 1 + plan.domain.n_places // 5_000] for w in weeks])
        low, high = np.quantile(some.astype(float), [0, _TOP])
        low *= model.process.likelihood.is_measurement
        maps.append((values, low, (high - low) or 1.0))
    first = plan.models[0]
    power = 1.0 if first.process.likelihood.is_measurement else 0.5
    shares = np.array([sum((each(w) - low) / span for each, low, span in maps) for w in weeks])
    shares = np.clip(shares / (np.quantile(shares[:, ::7], _TOP) or 1.0 if maps[1:] else 1), 0, 1)
    season = shares.mean(axis=0)
    name, ends = "Expected catch, all species alike", ("low", "high")
    if not maps[1:]:
        likelihood, (_, low, span) = first.process.likelihood, maps[0]
        effort = first.effort if likelihood.is_rate else 1.0
        name = f"Expected {likelihood.noun} of one sample"
        ends = number(effort * low), number(effort * (low + span), 2)
    season = (season / (np.quantile(season, _TOP) or 1.0)) ** power
    return Backdrop(lambda week: shares[week] ** power, season, name, ends, _far(plan))


def _far(plan: Plan) -> Array | None:
    rows = plan.models[0].state.observations if plan.models else None
    far = None if rows is None else far_from(plan.domain, rows, reach_m(plan.domain, rows))
    return far if far is not None and far.any() else None
