"""Rank the design methods, with and without thinning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from geodesign._types import Rng
from geodesign.criteria.scoring import CRITERIA, DEFAULT_CRITERIA, Rounds, checked_criteria, flaw
from geodesign.criteria.subject import ScoringBasis
from geodesign.designs.build import METHODS, draw
from geodesign.designs.problem import DesignProblem
from geodesign.designs.space import Subject
from geodesign.errors import DesignError, InputError, muted, unknown, warn
from geodesign.options.design import DEFAULT_INCLUSION
from geodesign.studies.rounds import check_rounds

Key = tuple[str, str]  # method, inclusion


@dataclass(frozen=True)
class _Maker:
    """A class, not a closure, so that it can travel to a Dask worker."""

    problems: dict[Key, DesignProblem]

    def __call__(self, rng: np.random.Generator) -> dict[Key, pd.DataFrame]:
        with muted():  # the trial run has said what there is to say
            return {key: draw(problem, rng).ahead for key, problem in self.problems.items()}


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
    problem = DesignProblem.of(model, n=n, inclusion=inclusion, **options)
    return compare_methods(
        problem,
        methods=methods,
        criteria=criteria,
        replicates=replicates,
        draws=draws,
        targets=targets,
        rng=rng,
        scheduler=scheduler,
    )


def compare_methods(
    problem: DesignProblem,
    *,
    methods: Sequence[str] | None,
    criteria: Sequence[str],
    replicates: int,
    draws: int,
    targets: Any = None,
    rng: Rng,
    scheduler: str | None,
) -> pd.DataFrame:
    """`compare`, for a problem. Its own method plays no part."""
    check_rounds(draws, replicates)
    names, species = checked_criteria(criteria), problem.models or problem.space.processes
    if not species:
        raise InputError("Methods are compared by a model. Give [observations] or a [prior].")
    maker = _Maker(_feasible(problem, METHODS if methods is None else methods))
    subjects = [ScoringBasis(each, targets) for each in species]
    rounds = Rounds(subjects, maker, names, max(2, -(-draws // replicates)), problem.effort)
    tables = []
    for i, scores in enumerate(rounds.scores(replicates, rng, scheduler)):
        population = subjects[i].population
        for name in names:
            by_round = scores[name].to_numpy().reshape(replicates, -1)
            table = _ranked(by_round, list(maker.problems), name)
            criterion = CRITERIA[name].suited_to(population)(
                population, 2, np.random.default_rng(0)
            )
            if reason := flaw(name, table["estimate"].max(), criterion.before()):
                warn(f"The score {name} is not shown, and its ranks mean nothing: {reason}.")
                table[["estimate", "std_error", "lower", "upper"]] = np.nan
            if len(species) > 1:
                table.insert(0, "species", problem.models[i].name)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _feasible(problem: DesignProblem, methods: Iterable[str]) -> dict[Key, DesignProblem]:
    """Try each design once, so that one that cannot be made does not end the comparison."""
    found, failure = {}, DesignError("There is no method to compare. Name at least one.")
    rules: dict[str, Any] = {"none": "none"}
    rules[problem.inclusion if isinstance(problem.inclusion, str) else "map"] = problem.inclusion
    for method in dict.fromkeys([methods] if isinstance(methods, str) else methods):
        if method not in METHODS:
            raise InputError(unknown("method", method, METHODS))
        if method == "optimised":  # it does not thin, and a trial would take as long as a replicate
            if (problem.n or 0) > (limit := METHODS[method].max_sites):
                warn(f"optimised is left out, since it places at most {limit} sites.")
            else:
                found[method, "none"] = replace(problem, method=method, inclusion="none")
            continue
        for name, rule in rules.items():
            try:
                draw(one := replace(problem, method=method, inclusion=rule), 0)
                found[method, name] = one
            except DesignError as error:
                warn(f"{label(method, name)} is left out. {error}")
                failure = error
    if not found:
        raise failure
    return found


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
