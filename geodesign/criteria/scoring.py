"""Score designs by their criteria."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geodesign import _cluster
from geodesign._checks import whole
from geodesign._progress import tracked
from geodesign._types import Rng
from geodesign.criteria.catch import Catch
from geodesign.criteria.criterion import Criterion
from geodesign.criteria.divergence import Kl, KlLemma, KlTargets
from geodesign.criteria.simulation import Score, Stop, mirrored_fields, shared_fields, simulate
from geodesign.criteria.subject import ScoringBasis
from geodesign.criteria.total import Total
from geodesign.criteria.variance import Apv, ApvIntensity
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError, unknown, warn
from geodesign.gp import Process
from geodesign.model import Model
from geodesign.options.design import MOST_DRAWS

CRITERIA: dict[str, type[Criterion]] = {
    "catch": Catch,
    "total": Total,
    "apv": Apv,
    "apv_intensity": ApvIntensity,
    "kl": Kl,
    "kl_lemma": KlLemma,
    "kl_targets": KlTargets,
}
MAIN_CRITERIA = [name for name, kind in CRITERIA.items() if kind.title]
DEFAULT_CRITERIA = ("apv", "apv_intensity", "kl")
FULL_DRAWS_UP_TO = 400  # sites
_USUAL_DRAWS = 500  # with these, each criterion stops at its own tolerance
_LEAST_DRAWS, _LEAST_OF_A_REPLICATE = 24, 8
_FEW_DESIGNS = 3
_LEAST_SAMPLES = 3_000  # simulated in all: a large survey averages over its own sites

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
    surveys = SimulatedSurveys(model, criteria, targets=targets, draws=draws, rng=rng)
    if isinstance(model, Model):
        sites = read_points(sites, near=model.domain.region)
    scores, rows = surveys.score(sites, effort=effort), []
    for name, before in surveys.before().items():
        estimate, error = scores[name]
        if reason := flaw(name, estimate, before):
            warn(f"The score {name} is not shown: {reason}.")
            estimate = error = np.nan
        rows.append((CRITERIA[name].shown(estimate, before), error, before))
    return pd.DataFrame(
        rows,
        index=pd.Index(list(scores), name="criterion"),
        columns=["estimate", "std_error", "before"],
    )


class SimulatedSurveys:
    """Criteria that judge one design after another, all on the same targets.

    If ``quick``, ``draws`` is an upper limit. Each criterion then stops when its relative error is
    below its `Criterion.tolerance` × √(500 / draws), so that more draws still mean less error.
    """

    def __init__(
        self,
        model: Model | Process,
        criteria: Sequence[str],
        *,
        targets: Any = None,
        draws: int,
        rng: Rng,
        quick: bool = False,
    ) -> None:
        names, self._draws = checked_criteria(criteria), checked_draws(draws)
        self._subject, self._rng = ScoringBasis(model, targets), np.random.default_rng(rng)
        self._criteria = _criteria(self._subject, names, self._draws, self._rng, quick=quick)
        self._slack = math.sqrt(_USUAL_DRAWS / self._draws) if quick else None

    def before(self) -> dict[str, float]:
        return {name: criterion.before() for name, criterion in self._criteria.items()}

    def score(
        self, sites: pd.DataFrame, *, draws: int | None = None, effort: Any = None
    ) -> dict[str, Score]:
        """One design's scores. ``draws`` may be fewer than were given at first."""
        stop = None if self._slack is None else Stop(_least_draws(len(sites)), self._slack)
        return self._score(sites, draws or self._draws, effort, list(self._criteria), stop)

    def average(
        self,
        designs: Sequence[pd.DataFrame],
        *,
        criteria: Sequence[str] | None = None,
        draws: int | None = None,
        effort: Any = None,
    ) -> dict[str, Score]:
        """The mean scores of random designs of one kind, which share the draws.

        The errors come from their spread, and leave out that of the targets, which all share. The
        spread of a few may be small by luck, so the simulation's own error is then the least.
        """
        names, count = list(criteria or self._criteria), len(designs)
        each, stop = max((draws or self._draws) // count, 2), None
        if self._slack is not None:
            least = max(_LEAST_OF_A_REPLICATE, _least_draws(len(designs[0])) // count)
            stop = Stop(least, self._slack * math.sqrt(count))
        found = [self._score(sites, each, effort, names, stop) for sites in tracked(designs)]
        estimates, errors = np.array([list(one.values()) for one in found]).T
        error = np.sqrt(np.mean(errors**2, axis=1) / count)
        if count > 1:
            spread = estimates.std(axis=1, ddof=1) / math.sqrt(count)
            error = spread if count > _FEW_DESIGNS else np.maximum(spread, error)
        return dict(
            zip(names, map(Score, estimates.mean(axis=1).tolist(), error.tolist()), strict=True)
        )

    def _score(
        self, sites: pd.DataFrame, draws: int, effort: Any, names: list[str], stop: Stop | None
    ) -> dict[str, Score]:
        trial = self._subject.trial(sites, effort)
        field = mirrored_fields(trial.prior, draws, self._rng)
        criteria = {name: self._criteria[name] for name in names}
        return simulate(trial, field, criteria, self._rng, stop)


def _least_draws(n: int) -> int:
    return int(np.clip(_LEAST_SAMPLES // (8 * max(n, 1)) * 8, _LEAST_OF_A_REPLICATE, _LEAST_DRAWS))


def criterion_named(name: str) -> type[Criterion]:
    """One of those that a design can be optimised for."""
    if name not in MAIN_CRITERIA:
        raise InputError(unknown("design.criterion", name, MAIN_CRITERIA))
    return CRITERIA[name]


def flaw(name: str, estimate: float, before: float) -> str | None:
    """Why a score cannot be trusted, if it cannot."""
    return CRITERIA[name].flaw(estimate, before)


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
    job = Rounds([ScoringBasis(model, targets)], make_designs, criteria, draws, effort)
    return job.scores(rounds, rng, scheduler)[0]


@dataclass(frozen=True, eq=False)
class Rounds:
    """`score_rounds` for several species, which all meet the same designs."""

    subjects: Sequence[ScoringBasis]
    make_designs: MakeDesigns
    criteria: Sequence[str]
    draws: int
    effort: float | None

    def scores(self, rounds: int, rng: Rng, scheduler: str | None) -> list[pd.DataFrame]:
        checked_criteria(self.criteria)
        generators = np.random.default_rng(rng).spawn(rounds)
        results = dict(_cluster.run(Rounds._play, self, generators, scheduler))
        rows = [(i, key) for i in range(rounds) for key in results[i][0]]
        keys = pd.Index([key for _, key in rows], tupleize_cols=False)
        index = pd.MultiIndex.from_arrays([[i for i, _ in rows], keys], names=["round", "key"])
        return [
            pd.DataFrame([results[i][species][key] for i, key in rows], index=index)
            for species in range(len(self.subjects))
        ]

    def _play(self, rng: np.random.Generator) -> list[dict[Any, dict[str, float]]]:
        rng = copy.deepcopy(rng)  # a task that Dask runs again must start from the same state
        designs, names, found = self.make_designs(rng), checked_criteria(self.criteria), []
        for subject in tracked(self.subjects):
            trials = [subject.trial(sites, self.effort) for sites in designs.values()]
            criteria = _criteria(subject, names, self.draws, rng)
            fields, scores = shared_fields(trials, self.draws, rng), {}
            for key, trial, field in zip(tracked(designs), trials, fields, strict=True):
                own = simulate(trial, field, criteria, rng)
                scores[key] = {name: score.estimate for name, score in own.items()}
            found.append(scores)
        return found


def checked_criteria(criteria: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([criteria] if isinstance(criteria, str) else criteria))
    for name in names or [""]:
        if name not in CRITERIA:
            raise InputError(unknown("criterion", name, CRITERIA))
    return names


def _criteria(
    subject: ScoringBasis,
    names: list[str],
    draws: int,
    rng: np.random.Generator,
    *,
    quick: bool = False,
) -> dict[str, Criterion]:
    # Each has a stream of its own, so that asking for another criterion changes no result.
    streams, population = (
        dict(zip(CRITERIA, rng.spawn(len(CRITERIA)), strict=True)),
        subject.population,
    )
    kinds = {name: CRITERIA[name].suited_to(population) for name in names}
    return {
        name: kind(population, draws, streams[name], quick=quick) for name, kind in kinds.items()
    }
