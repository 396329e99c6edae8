"""Simulate surveys at one design's sites, analyse each, and average what the criteria say."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geodesign._progress import reached
from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.criteria.criterion import Criterion, Scorer, Trial
from geodesign.gp.batch import laplace_batch
from geodesign.gp.gaussian import JointGaussian
from geodesign.likelihoods import Gaussian

MOST_SHARED_SITES = 3_000
_IN_A_BATCH = 1_000_000  # elements of the surveys' n × n matrices
_LONGEST_STAGE = 256  # surveys between two reports of progress


class Score(NamedTuple):
    estimate: float
    std_error: float


class Stop(NamedTuple):
    """End a criterion's simulation once it has ``least`` surveys, and its relative error is below
    ``slack`` times its tolerance.
    """

    least: int
    slack: float


def mirrored_fields(prior: JointGaussian, draws: int, rng: np.random.Generator) -> Array:
    """Draws of f − mean, each followed by its negative.

    Most of a score's spread comes from how strong the year is, and that cancels within a pair.
    """
    half = prior.deviations(-(-draws // 2), rng)
    return np.stack([half, -half], axis=1).reshape(-1, len(prior))[:draws]


def shared_fields(trials: Sequence[Trial], draws: int, rng: np.random.Generator) -> list[Array]:
    """The same for several designs, from the same fields while that is affordable."""
    ends = np.cumsum([len(trial.sites) for trial in trials])
    if len(trials) == 1 or ends[-1] > MOST_SHARED_SITES:
        return [mirrored_fields(trial.prior, draws, rng) for trial in trials]
    joint = np.zeros((ends[-1], ends[-1]))
    for i, a in enumerate(trials):
        below = [a.process.covariance(a.sites, b.sites) for b in trials[:i]]
        joint[ends[i] - len(a.sites) : ends[i], : ends[i]] = np.hstack([*below, a.prior.k])
    together = JointGaussian(np.zeros(len(joint)), np.tril(joint) + np.tril(joint, -1).T)
    return np.split(mirrored_fields(together, draws, rng), ends[:-1], axis=1)


def simulate(
    trial: Trial,
    field: Array,
    criteria: Mapping[str, Criterion],
    rng: np.random.Generator,
    stop: Stop | None = None,
) -> dict[str, Score]:
    """Each criterion's expectation, from a survey for each row of the centred ``field``."""
    scorers = {name: criterion.scorer(trial, field) for name, criterion in criteria.items()}
    if isinstance(trial.process.likelihood, Gaussian):
        return _closed_form(trial, scorers)
    tallies = {name: _Tally(scorers[name], criteria[name].tolerance) for name in criteria}
    _run(trial, field, [t for t in tallies.values() if t.scorer.tilt is None], rng, stop)
    for name, tally in tallies.items():
        if tally.scorer.tilt is not None:
            _run(trial, field + tally.scorer.tilt, [tally], criteria[name].rng, stop)
    return {name: tally.score() for name, tally in tallies.items()}


def _closed_form(trial: Trial, scorers: dict[str, Scorer]) -> dict[str, Score]:
    mean, likelihood = trial.sites.mean, trial.process.likelihood
    batch = laplace_batch(trial.prior.k, mean, likelihood, mean[None], trial.effort, mean[None])
    scores = {}
    for name, scorer in scorers.items():
        values, targets = np.asarray(scorer.exact(batch)), scorer.targets
        value = float(targets.weights @ values if targets else values)
        scores[name] = Score(*scorer.finish(value, targets.error(values) if targets else 0.0))
    return scores


class _Tally:
    """One criterion's values in the surveys so far."""

    def __init__(self, scorer: Scorer, tolerance: float) -> None:
        self.scorer, self.tolerance = scorer, tolerance
        self._values = np.empty(0)
        self._by_target: Array | float = 0.0

    def add(self, values: Array, by_target: Array | float) -> None:
        self._values, self._by_target = np.append(self._values, values), self._by_target + by_target

    @property
    def _error(self) -> float:
        values = self._values
        if len(values) >= 4:  # the mirrored pairs are the independent units
            values = values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)
        return float(values.std(ddof=1) / np.sqrt(len(values)))

    def is_settled(self, slack: float) -> bool:
        return not self._error > slack * self.tolerance * abs(self._values.mean())

    def score(self) -> Score:
        targets, by_target = self.scorer.targets, np.asarray(self._by_target) / len(self._values)
        error = np.hypot(self._error, targets.error(by_target) if targets else 0.0)
        return Score(*self.scorer.finish(float(self._values.mean()), float(error)))


def _run(
    trial: Trial, field: Array, tallies: list[_Tally], rng: np.random.Generator, stop: Stop | None
) -> None:
    likelihood, mean, k = trial.process.likelihood, trial.sites.mean, trial.prior.k
    done = 0
    while tallies and done < len(field):
        length = _LONGEST_STAGE if stop is None else min(max(done // 16 * 8, stop.least), 128)
        f = mean + field[done : done + length]
        y = likelihood.sample(f, trial.effort, rng)

        def analyse(
            rows: slice,
            y: Array = y,
            f: Array = f,
            first: int = done,
            open_: list[_Tally] = tallies,
        ) -> list[tuple[Array, Array | float]]:
            batch = laplace_batch(k, mean, likelihood, y[rows], trial.effort, f[rows])
            numbers = slice(first + rows.start, first + rows.stop)
            return [tally.scorer.score(batch, numbers) for tally in open_]

        for found in thread_map(analyse, slices(len(y), min(64, max(_IN_A_BATCH // k.size, 2)))):
            for tally, values in zip(tallies, found, strict=True):
                tally.add(*values)
        done += len(y)
        reached(done / len(field))
        if stop is not None:
            tallies = [tally for tally in tallies if not tally.is_settled(stop.slack)]
