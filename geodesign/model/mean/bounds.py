"""Keep a fitted model from expecting most where it knows least."""

import copy
from dataclasses import replace

from geodesign.domain import Domain
from geodesign.gp import GaussianProcess, Posterior
from geodesign.kernels import Kernel
from geodesign.model.mean.curves import Trend
from geodesign.model.mean.edges import find_edges, find_year_edge
from geodesign.model.mean.remote import find_remote
from geodesign.model.model import Model
from geodesign.model.terms import SAMPLED


def curved_inputs(kernel: Kernel, domain: Domain) -> list[str]:
    """The inputs that have a smooth effect of their own."""
    numbers = [name for name, each in domain.covariates.items() if not each.categorical]
    own = {term.inputs for term in kernel.terms}
    return [name for name in (*numbers, "day") if (name,) in own]


def bounded(model: Model) -> Model:
    """Add those parts of the mean that are zero at every observation, and so change no fit."""
    state, prior, posterior = model.state, model.state.prior, copy.copy(model.smooth)
    assert isinstance(posterior, Posterior) and isinstance(prior.mean, Trend)
    assert state.observations is not None
    rows = state.observations.reset_index(drop=True).assign(
        year=float(model.year), **{SAMPLED: 0.0}
    )
    names = curved_inputs(prior.kernel, model.domain)
    mean = replace(prior.mean, edges=find_edges(posterior, rows, names, state.slopes))
    if prior.likelihood.is_rate:
        stations, remote = find_remote(posterior, rows, model.domain.places[["x", "y"]].to_numpy())
        luck = sum(term.variance for term in prior.kernel.terms if SAMPLED in term.inputs) / 2
        later = find_year_edge(posterior, rows, state.observations["year"].to_numpy(float))
        mean = replace(mean, edges={**mean.edges, **later})
        mean = replace(mean, stations=stations, remote=remote, luck=luck)
    posterior.prior = GaussianProcess(prior.kernel, prior.likelihood, mean=mean)
    return Model(model.domain, replace(state, prior=posterior.prior), posterior)
