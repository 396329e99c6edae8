"""Score designs by their criteria."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geodesign import _cluster
from geodesign._checks import whole
from geodesign._types import Array, Rng
from geodesign.criteria.apv import Apv
from geodesign.criteria.catch import Catch
from geodesign.criteria.criterion import Criterion, Scorer
from geodesign.criteria.divergence import Kl, KlLemma, KlTargets
from geodesign.criteria.intensity import ApvChance, ApvIntensity, is_chance
from geodesign.criteria.subject import ScoringBasis
from geodesign.criteria.total import NO_CV, Total
from geodesign.criteria.trial import Trial, shared_fields
from geodesign.errors import InputError, unknown, warn
from geodesign.gp import Process
from geodesign.gp.batch import laplace_batch
from geodesign.likelihoods import Gaussian
from geodesign.model import Model
from geodesign.options.design import MOST_DRAWS

CRITERIA: dict[str, type[Criterion]] = {
    "apv": Apv,
    "apv_intensity": ApvIntensity,
    "kl": Kl,
    "kl_lemma": KlLemma,
    "kl_targets": KlTargets,
    "catch": Catch,
    "total": Total,
}
DEFAULT_CRITERIA = ("apv", "apv_intensity", "kl")
FULL_DRAWS_UP_TO = 400  # sites
_SLACK = 1.05  # for the error of the simulation, when a survey teaches next to nothing

Score = tuple[float, float]  # estimate, standard error
MakeDesigns = Callable[[np.random.Generator], Mapping[Any, Any]]


def evaluate(
    model: Model | Process,
    sites: Any,
    targets: Any = None,
    *,
    criteria: Sequence[str] = DEFAULT_CRITERIA,
    draws: int = 1000,
    effort: Any = None,
    rng: Rng = None,
) -> pd.DataFrame:
    """The expected outcome of a survey at ``sites``, from ``draws`` simulated surveys.

    - ``catch``: the log score, in nats, that ignorance of the field still costs in predicting
      one catch, averaged over the targets.
    - ``total``: the coefficient of variation of the total over the targets.
    - ``apv``: the variance of the log intensity that is left, averaged over the targets.
    - ``apv_intensity``: the same for the intensity, in (count per unit of effort)².
    - ``kl``: the information gained, in nats. Unlike the others, more is better.
    - ``kl_lemma``: the paper's form of ``kl``. ``kl_targets``: the gain on the targets alone.

    The result has a row for each criterion: ``estimate``, ``std_error``, and ``before``, the value
    without a survey. Gaussian observations need no simulation. A score that cannot be computed
    reliably is NaN, and a warning says why.

    For a `Model`, ``sites`` is a GeoDataFrame or a point file with a ``week`` or ``date``, and the
    targets are all cells and weeks. Polygons as ``targets`` confine every criterion, ``kl`` too, to
    that sub-region. For a `GaussianProcess` or its posterior both are DataFrames, and the targets
    default to a 10 × 10 × 10 grid on the unit cube. ``effort`` defaults to the sites' column of
    that name, and else to the model's.

    >>> import geodesign as gd
    >>> gp = gd.GaussianProcess(gd.kernels.Constant(1.0), gd.likelihoods.Gaussian(1.0))
    >>> gd.evaluate(gp, pd.DataFrame({"x": [0.1, 0.5, 0.9]}), criteria=["apv", "kl"]).round(3)
               estimate  std_error  before
    criterion
    apv           0.250        0.0     1.0
    kl            0.693        0.0     0.0
    """
    panel = SimulatedSurveys(model, criteria, targets=targets, draws=draws, rng=rng)
    scores, rows = panel.score(sites, effort=effort), []
    for name, before in panel.before().items():
        estimate, error = scores[name]
        if reason := flaw(name, estimate, before):
            warn(f"The score {name} is not shown: {reason}.")
            estimate = error = np.nan
        rows.append((min(estimate, before or np.inf), error, before))
    return pd.DataFrame(
        rows,
        index=pd.Index(list(scores), name="criterion"),
        columns=["estimate", "std_error", "before"],
    )


class SimulatedSurveys:
    """Criteria that judge one design after another, all on the same targets."""

    def __init__(
        self,
        model: Model | Process,
        criteria: Sequence[str],
        *,
        targets: Any = None,
        draws: int,
        rng: Rng,
    ) -> None:
        names, self._draws = checked_criteria(criteria), checked_draws(draws)
        self._subject, self._rng = ScoringBasis(model, targets), np.random.default_rng(rng)
        self._judges = _judges(self._subject, names, self._draws, self._rng)

    def before(self) -> dict[str, float]:
        return {name: judge.before() for name, judge in self._judges.items()}

    def score(
        self, sites: Any, *, draws: int | None = None, effort: Any = None
    ) -> dict[str, Score]:
        """``draws`` may be fewer than the panel's own."""
        trials = {0: self._subject.trial(sites, effort)}
        return _score_round(trials, self._judges, draws or self._draws, self._rng)[0]


def flaw(name: str, estimate: float, before: float) -> str | None:
    """Why a score cannot be trusted, if it cannot. On average no survey adds uncertainty."""
    if not np.isfinite([estimate, before]).all():
        return NO_CV if name == "total" else "it is too large to compute"
    if CRITERIA[name].lower_is_better and estimate > _SLACK * before:
        return (
            "it comes out larger after the survey than before, since the approximation fails "
            "where the model is very unsure and most catches are zero"
        )
    return None


def checked_draws(draws: int, name: str = "draws") -> int:
    if whole(draws, name, least=2) > MOST_DRAWS:
        raise InputError(f"{name} can be at most {MOST_DRAWS:,}, not {draws:,}. 500 usually do.")
    return int(draws)


def fewer_draws(draws: int, n: int) -> int:
    """A draw costs n³, so a large design gets fewer."""
    return min(draws, max(10, int(draws * (FULL_DRAWS_UP_TO / n) ** 3)))


def score_rounds(
    model: Model | Process,
    make_designs: MakeDesigns,
    *,
    targets: Any = None,
    criteria: Sequence[str] = DEFAULT_CRITERIA,
    rounds: int,
    draws: int,
    effort: float | None = None,
    rng: Rng = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """A row for each (round, key) of ``make_designs``, and a column for each criterion.

    Within a round the designs meet the same fields and targets, ``draws`` of them. Rounds share
    nothing, so their spread holds every source of error.
    """
    job = (ScoringBasis(model, targets), make_designs, checked_criteria(criteria), draws, effort)
    generators = np.random.default_rng(rng).spawn(rounds)
    results = dict(_cluster.run(_play, job, generators, scheduler))
    rows = [(i, key, scores) for i in range(rounds) for key, scores in results[i].items()]
    keys = pd.Index([key for _, key, _ in rows], tupleize_cols=False)
    return pd.DataFrame(
        [{name: score[0] for name, score in scores.items()} for _, _, scores in rows],
        index=pd.MultiIndex.from_arrays([[i for i, _, _ in rows], keys], names=["round", "key"]),
    )


def checked_criteria(criteria: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([criteria] if isinstance(criteria, str) else criteria))
    for name in names or [""]:
        if name not in CRITERIA:
            raise InputError(unknown("criterion", name, CRITERIA))
    return names


def _play(
    job: tuple[ScoringBasis, MakeDesigns, list[str], int, float | None], rng: np.random.Generator
) -> dict[Any, dict[str, Score]]:
    subject, make_designs, names, draws, effort = job
    rng = copy.deepcopy(rng)  # a task that Dask runs again must start from the same state
    trials = {key: subject.trial(sites, effort) for key, sites in make_designs(rng).items()}
    return _score_round(trials, _judges(subject, names, draws, rng), draws, rng)


def _judges(
    subject: ScoringBasis, names: list[str], draws: int, rng: np.random.Generator
) -> dict[str, Criterion]:
    kinds = CRITERIA | {"kl": KlTargets} if subject.is_subregion else CRITERIA
    if is_chance(subject.process.likelihood):
        kinds = kinds | {"apv_intensity": ApvChance}
    if subject.is_subregion and "kl_lemma" in names:
        raise InputError("kl_lemma holds only for the whole region. Use kl for a sub-region.")
    # Each has a stream of its own, so that asking for another criterion changes no result.
    streams = dict(zip(CRITERIA, rng.spawn(len(CRITERIA)), strict=True))
    return {name: kinds[name](subject.population, draws, streams[name]) for name in names}


def _score_round(
    trials: Mapping[Any, Trial], judges: dict[str, Criterion], draws: int, rng: np.random.Generator
) -> dict[Any, dict[str, Score]]:
    results = {}
    for key, field in shared_fields(trials, draws, rng).items():
        trial = trials[key]
        scorers = {name: judge.scorer(trial, field) for name, judge in judges.items()}
        if isinstance(trial.process.likelihood, Gaussian):
            results[key] = _closed_form(trial, scorers)
            continue
        plain = {name: scorer for name, scorer in scorers.items() if scorer.tilt is None}
        scores = _simulated(trial, field, plain, rng) if plain else {}
        for name, scorer in scorers.items():
            if scorer.tilt is not None:
                scores |= _simulated(trial, field + scorer.tilt, {name: scorer}, judges[name].rng)
        results[key] = {name: scores[name] for name in judges}
    return results


def _closed_form(trial: Trial, scorers: dict[str, Scorer]) -> dict[str, Score]:
    mean, likelihood = trial.sites.mean, trial.process.likelihood
    batch = laplace_batch(trial.k, mean, likelihood, mean[None], trial.effort, mean[None])
    scores = {}
    for name, scorer in scorers.items():
        values, targets = np.asarray(scorer.exact(batch)), scorer.targets
        mean_value = float(targets.weights @ values if targets else values)
        scores[name] = scorer.finish(mean_value, targets.error(values) if targets else 0.0)
    return scores


def _simulated(
    trial: Trial, field: Array, scorers: dict[str, Scorer], rng: np.random.Generator
) -> dict[str, Score]:
    batches = trial.simulate(
        field, rng, lambda batch, rows: {name: s.score(batch, rows) for name, s in scorers.items()}
    )
    scores = {}
    for name, scorer in scorers.items():
        values = np.concatenate([batch[name][0] for batch in batches])
        by_target = np.asarray(sum(batch[name][1] for batch in batches)) / len(values)
        sampling = scorer.targets.error(by_target) if scorer.targets else 0.0
        error = np.hypot(values.std(ddof=1) / np.sqrt(len(values)), sampling)
        scores[name] = scorer.finish(float(values.mean()), float(error))
    return scores
