"""Replay one survey year: fit on the years before, and let each design choose its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.designs.build import draw
from geodesign.designs.inclusion import Tuning
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.lists import systematic
from geodesign.designs.problem import DesignProblem
from geodesign.domain import Domain
from geodesign.domain.domain import STRATUM
from geodesign.errors import muted
from geodesign.model import Model
from geodesign.model.fitting import fit_table
from geodesign.model.state import State
from geodesign.options.design import DEFAULT_CRITERION
from geodesign.options.model import ModelOptions
from geodesign.studies.backtest.reveal import Truth
from geodesign.studies.backtest.year import Year

BALANCED, STRATIFIED = "balanced", "stratified"
MOST_IN_YEAR = 1500  # samples; of more, so many are drawn at random
LEAST_EARLIER_YEARS = 4  # if the earlier counts are cut, so that years can still be told apart
_REPEATS = 4  # designs for each split, but for the optimised ones


@dataclass(frozen=True)
class Contender:
    """A way to choose sites."""

    method: str = "pivotal"
    inclusion: str = "none"
    criterion: str = DEFAULT_CRITERION
    tuning: Tuning = field(default_factory=Tuning)
    max_extrapolated: float | None = None

    def problem(self, year: Year, offered: Array, n: int) -> DesignProblem:
        limits = Constraints(
            candidates=year.candidates(offered), max_extrapolated=self.max_extrapolated
        )
        return DesignProblem(
            domain=year,
            constraints=limits,
            n=n,
            method=self.method,
            inclusion=self.inclusion,
            criterion=self.criterion,
            tuning=self.tuning,
        )

    def choose(self, year: Year, offered: Array, n: int, rng: np.random.Generator) -> Array:
        """The rows that it takes."""
        return draw(self.problem(year, offered, n), rng).sites["candidate"].to_numpy(int)


class OwnStrata(Contender):
    """The survey's own design with fewer samples: each stratum keeps its share, at random.

    No plan is drawn so, since there may be fewer samples than strata.
    """

    def choose(self, year: Year, offered: Array, n: int, rng: np.random.Generator) -> Array:
        strata = year.samples[STRATUM].to_numpy()[offered]
        order = np.lexsort([rng.random(len(offered)), strata])
        return offered[systematic(order, np.full(len(offered), n / len(offered)), rng)]


def n_offered(samples: int) -> int:
    """How many of a year's samples are candidates: the two thirds that are not set aside."""
    return min(samples, MOST_IN_YEAR) * 2 // 3


def earlier_rows(rows: pd.DataFrame, year: int, most: int) -> pd.DataFrame:
    """The counts before that year. If they are too many, a random share of the latest years'."""
    rows = rows[rows["year"] < year]
    if len(rows) <= most:
        return rows
    counts = rows["year"].value_counts().sort_index(ascending=False)
    years = max(LEAST_EARLIER_YEARS, int((counts.cumsum() < most).sum()) + 1)
    rows = rows[rows["year"].isin(counts.index[:years])]
    return rows.iloc[np.sort(np.random.default_rng(year).choice(len(rows), most, replace=False))]


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """All that is the same for every year. It travels to other processes, and to Dask workers."""

    rows: pd.DataFrame
    domain: Domain
    options: ModelOptions
    contenders: Mapping[str, Contender]
    n: int
    sizes: list[int]  # of the yardsticks
    splits: int
    max_earlier: int
    seed: int
    name: str = "count"

    def __call__(self, year: int) -> tuple[pd.DataFrame, State]:
        model = self.fit(year)
        return self.play(model, year), model.state

    def fit(self, year: int) -> Model:
        with muted():  # a plan gives these warnings, and here they would come once for each year
            rows = earlier_rows(self.rows, year, self.max_earlier)
            return fit_table(rows, self.domain, self.options, name=self.name, year=int(year))

    def samples(self, year: int) -> pd.DataFrame:
        rows = self.rows[self.rows["year"] == year]
        kept = np.random.default_rng([self.seed, year]).permutation(len(rows))[:MOST_IN_YEAR]
        return rows.iloc[np.sort(kept)]

    def split(self, year: int, number: int, samples: int) -> tuple[Array, Array]:
        """The candidates, and the rows set aside."""
        order = np.random.default_rng([self.seed, year, number, 1]).permutation(samples)
        return np.sort(order[: n_offered(samples)]), order[n_offered(samples) :]

    def play(self, model: Model, year: int) -> pd.DataFrame:
        """A row for each design and size, with its mean scores over the splits."""
        samples, records = self.samples(year), []
        space = Year(model, samples)
        rng = np.random.default_rng([self.seed, year])
        truth = Truth(space.process, samples, rng, recentre=model.recipe.centred)
        entries = [(BALANCED, Contender(), size) for size in self.sizes]
        entries += [(STRATIFIED, OwnStrata(), size) for size in self.sizes if STRATUM in samples]
        entries += [(name, contender, self.n) for name, contender in self.contenders.items()]
        for number, (name, contender, size) in product(range(self.splits), entries):
            offered, aside = self.split(year, number, len(samples))
            # A design's choice does not depend on which others take part.
            rng = np.random.default_rng([self.seed, year, number, size, 2])
            for repeat in range(_REPEATS if size and contender.method != "optimised" else 1):
                with muted():
                    chosen = contender.choose(space, offered, size, rng) if size else aside[:0]
                scores = truth.scores(chosen, aside, simulate=size == self.n or not repeat)
                records.append({"design": name, "n": size} | scores)
        table = pd.DataFrame(records).groupby(["design", "n"], sort=False).mean().reset_index()
        return table.assign(year=year)
