"""Rank the design methods, with and without thinning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from geodesign._types import Rng
from geodesign.criteria.scoring import (
    CRITERIA,
    DEFAULT_CRITERIA,
    SimulatedSurveys,
    checked_criteria,
    flaw,
    score_rounds,
)
from geodesign.designs.build import METHODS, design
from geodesign.designs.space import Subject
from geodesign.errors import DesignError, InputError, muted, unknown, warn
from geodesign.options.design import DEFAULT_INCLUSION
from geodesign.studies.rounds import check_rounds

Key = tuple[str, str]  # method, inclusion


@dataclass(frozen=True)
class _Maker:
    """A class, not a closure, so that it can travel to a Dask worker."""

    model: Subject
    keys: list[Key]
    options: dict[str, Any]

    def __call__(self, rng: np.random.Generator) -> dict[Key, pd.DataFrame]:
        with muted():  # the trial run has said what there is to say
            return {key: self.one(key, rng) for key in self.keys}

    def one(self, key: Key, rng: Rng) -> pd.DataFrame:
        return design(self.model, method=key[0], inclusion=key[1], rng=rng, **self.options)


def compare(
    model: Subject,
    *,
    n: int | None = None,
    methods: Sequence[str] | None = None,
    inclusion: str = DEFAULT_INCLUSION,
    criteria: Sequence[str] = DEFAULT_CRITERIA,
    replicates: int = 10,
    draws: int = 500,
    targets: Any = None,
    rng: Rng = None,
    scheduler: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Score each of the ``methods`` (by default all) unthinned, and thinned by ``inclusion``.

    Each gets ``replicates`` random designs, which share out its ``draws`` simulated surveys.
    ``options`` go to `design`. With ``scheduler``, the replicates run on that Dask scheduler.

    The result has a row for each method, inclusion and criterion, and each species if there are
    several. ``lower`` and ``upper`` bound a 95% interval. ``tied_with`` lists the designs that a
    paired t-test on the same simulated fields cannot tell from this one, at 95% over its rivals.
    A criterion that cannot be computed reliably has NaN for its scores, with a warning.

    >>> import geodesign as gd
    >>> kernel = gd.kernels.Matern32(["x", "y", "t"], length_scale=0.5)
    >>> gp = gd.GaussianProcess(kernel, gd.likelihoods.Gaussian(0.1))
    >>> table = compare(gp, n=30, methods=["random", "halton"], inclusion="none", rng=1)
    >>> table.query("criterion == 'apv'")["method"].tolist()
    ['halton', 'random']
    """
    check_rounds(draws, replicates)
    names, rounds = checked_criteria(criteria), replicates
    each = max(2, -(-draws // rounds))
    maker = _Maker(model, [], {"n": n, **options})
    maker.keys.extend(_feasible(maker, METHODS if methods is None else methods, inclusion))
    seed = int(np.random.default_rng(rng).integers(2**63))  # all species meet the same designs
    models: list[Any] = list(model) if isinstance(model, Sequence) else [model]
    tables = []
    for species in models:
        scores = score_rounds(
            species,
            maker,
            targets=targets,
            criteria=names,
            rounds=rounds,
            draws=each,
            effort=options.get("effort"),
            rng=seed,
            scheduler=scheduler,
        )
        for name, before in (
            SimulatedSurveys(species, names, targets=targets, draws=2, rng=0).before().items()
        ):
            table = _ranked(scores[name].to_numpy().reshape(rounds, -1), maker.keys, name)
            if reason := flaw(name, table["estimate"].max(), before):
                warn(f"The score {name} is not shown, and its ranks mean nothing: {reason}.")
                table[["estimate", "std_error", "lower", "upper"]] = np.nan
            if len(models) > 1:
                table.insert(0, "species", species.name)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _feasible(maker: _Maker, methods: Any, inclusion: str) -> list[Key]:
    """Try each design once, so that one that cannot be made does not end the comparison."""
    keys, failure = [], DesignError("There is no method to compare. Name at least one.")
    for method in dict.fromkeys([methods] if isinstance(methods, str) else methods):
        if method not in METHODS:
            raise InputError(unknown("method", method, METHODS))
        n, limit = maker.options["n"], METHODS[method].max_sites
        if method == "optimised":  # it does not thin, and a trial would take as long as a replicate
            if n is not None and n > limit:
                warn(f"optimised is left out, since it places at most {limit} sites.")
            else:
                keys.append((method, "none"))
            continue
        for rule in dict.fromkeys(["none", inclusion]):
            try:
                maker.one((method, rule), 0)
                keys.append((method, rule))
            except DesignError as error:
                warn(f"{label(method, rule)} is left out. {error}")
                failure = error
    if not keys:
        raise failure
    return keys


def label(method: str, inclusion: str) -> str:
    return method if inclusion == "none" else f"thinned {method}"


def _ranked(scores: np.ndarray, keys: list[Key], criterion: str) -> pd.DataFrame:
    """From a row for each replicate and a column for each design."""
    rounds = len(scores)
    order = np.argsort(scores.mean(axis=0) * (1 if CRITERIA[criterion].lower_is_better else -1))
    scores, keys = scores[:, order], [keys[i] for i in order]
    estimate, error = scores.mean(axis=0), stats.sem(scores)
    differences = scores[:, :, None] - scores[:, None, :]
    critical = stats.t.isf(0.05 / max(len(keys) - 1, 2), rounds - 1)
    tied = np.abs(differences.mean(axis=0)) <= critical * stats.sem(differences)
    half = stats.t.isf(0.025, rounds - 1) * error
    table = pd.DataFrame(keys, columns=["method", "inclusion"])
    return table.assign(
        criterion=criterion,
        estimate=estimate,
        std_error=error,
        lower=estimate - half,
        upper=estimate + half,
        rank=np.arange(len(keys)) + 1,
        tied_with_best=tied[0],
        tied_with=[
            ", ".join(label(*keys[j]) for j in np.flatnonzero(row) if j != i)
            for i, row in enumerate(tied)
        ],
    )
