"""Keep what a fitted model expects within reach of what was caught."""

import copy
import math
from dataclasses import replace

import pandas as pd

from geodesign.domain import Domain
from geodesign.errors import warn
from geodesign.gp import GaussianProcess, Posterior
from geodesign.kernels import Kernel, Sum
from geodesign.model.mean.curves import Trend
from geodesign.model.mean.edges import find_edges
from geodesign.model.mean.remote import find_remote
from geodesign.model.model import Model
from geodesign.model.terms import SAMPLED

# The expected catch of the same samples in a new year, over what they caught.
NOTABLE_EXCESS, MOST_EXCESS = 3.0, 10.0
_AIM, _NEAR_ENOUGH, _TRIES, _ROWS = 1.1, 1.4, 5, 400


def curved_inputs(kernel: Kernel, domain: Domain) -> list[str]:
    """The inputs that have a smooth effect of their own."""
    numbers = [name for name, each in domain.covariates.items() if not each.categorical]
    own = {term.inputs for term in kernel.terms}
    return [name for name in (*numbers, "day") if (name,) in own]


def guarded(model: Model) -> Model:
    if model.process.likelihood.log_link:
        model = _calmed(model)
    return _bounded(model)


def _rows(model: Model) -> pd.DataFrame:
    assert model.state.observations is not None
    return model.state.observations.reset_index(drop=True)


def _rate(rows: pd.DataFrame) -> float:
    return float(rows["count"].sum() / rows["effort"].sum())


def _excess(model: Model) -> float:
    """The expected catch of the same samples in a new year, over what they caught."""
    rows = _rows(model)
    rate = _rate(rows)
    some = rows.sample(min(_ROWS, len(rows)), random_state=0)
    table = model.in_year(max(model.year, int(rows["year"].max()) + 1)).sample_table(some)
    mean, variance = model.process.predict(table).to_numpy().T
    expected = model.process.likelihood.intensity(mean, variance) @ some["effort"]
    return float(expected / some["effort"].sum() / rate) if rate else 1.0


def _calmed(model: Model) -> Model:
    """Lower the yearly variances if their log-normal tail makes the expected count absurd.

    A patch that moves leaves zeros behind, and those call for a variance whose upper tail holds
    catches thousands of times as large as any that was seen.
    """
    rows, first = _rows(model), _excess(model)
    lately = _rate(rows[rows["year"] == rows["year"].max()])  # a stock may truly have grown
    doubted = first * _rate(rows) / max(_rate(rows), lately) if lately else first
    if NOTABLE_EXCESS < doubted <= MOST_EXCESS:
        warn(
            f"{model.name}: the model expects {first:.1f} times as much as the same samples caught "
            "before, since it allows for rare, very large catches. Most years will give far less."
        )
    if doubted <= MOST_EXCESS:
        return model
    excess, kept = first, 1.0
    for _ in range(_TRIES):
        prior = model.state.prior
        yearly = sum(term.variance for term in prior.kernel.terms if "year" in term.inputs)
        share = max(1 - 2 * math.log(excess / _AIM) / yearly, 0.2)
        terms = (
            replace(term, variance=share * term.variance) if "year" in term.inputs else term
            for term in prior.kernel.terms
        )
        prior = GaussianProcess(Sum(tuple(terms)), prior.likelihood, mean=prior.mean)
        model, kept = Model(model.domain, replace(model.state, prior=prior)), kept * share
        if (excess := _excess(model)) < _NEAR_ENOUGH:
            break
    warn(
        f"{model.name}: the catches differ so much between years that the fitted model expected "
        f"over ten times the mean catch. Its variance between years is cut to {kept:.0%}, which "
        f"leaves {excess:.1f} times the mean catch. A new year may surprise more than it says."
    )
    return model


def _bounded(model: Model) -> Model:
    """Add those parts of the mean that are zero at every observation, and so change no fit."""
    state, prior, posterior = model.state, model.state.prior, copy.copy(model.process)
    assert isinstance(posterior, Posterior) and isinstance(prior.mean, Trend)
    rows = _rows(model).assign(year=float(model.year), **{SAMPLED: 0.0})
    names = curved_inputs(prior.kernel, model.domain)
    logged = not prior.likelihood.is_measurement
    mean = replace(
        prior.mean, edges=find_edges(posterior, rows, names, state.slopes, logged=logged)
    )
    if prior.likelihood.log_link:
        stations, remote = find_remote(posterior, rows, model.domain.places[["x", "y"]].to_numpy())
        luck = sum(term.variance for term in prior.kernel.terms if SAMPLED in term.inputs) / 2
        mean = replace(mean, stations=stations, remote=remote, luck=luck)
    posterior.prior = GaussianProcess(prior.kernel, prior.likelihood, mean=mean)
    return Model(model.domain, replace(state, prior=posterior.prior), posterior)
