"""Which years and designs a backtest replays, and where the work is done."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd

from geodesign import _cluster
from geodesign._checks import few_of, whole
from geodesign._progress import part, tracked
from geodesign._threads import _blas_threads
from geodesign._types import Rng
from geodesign.designs.inclusion import Tuning
from geodesign.domain import Domain
from geodesign.errors import InputError
from geodesign.model import Model
from geodesign.model.fitting import likelihood_named
from geodesign.model.inputs import read_counts, read_species
from geodesign.model.state import State
from geodesign.options.design import DEFAULT_CRITERION, DEFAULT_INCLUSION
from geodesign.options.keywords import pick, takes
from geodesign.options.model import ModelOptions
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.table import TableOptions
from geodesign.studies.backtest.replay import MOST_IN_YEAR, Contender, Replay, n_offered
from geodesign.studies.backtest.totals import LEAST_SAMPLES, pooled, replay_totals
from geodesign.studies.backtest.words import totals_verdict, verdict
from geodesign.studies.backtest.worth import summarise

N = 30
YEARS = 6
SPLITS = 10
MAX_EARLIER = 2000
MOST_N = 500
_MULTIPLES = (0, 0.5, 1, 1.5, 2, 3)  # of n: the sizes of the balanced designs
_LEAST_OFFERED = 1.5  # times n, so that there is a choice to make


@takes(ObservationOptions, ModelOptions)
def backtest(
    observations: Any,
    domain: Domain,
    *,
    count: str | Sequence[str] | None = "count",
    n: int = N,
    years: Sequence[int] | None = None,
    splits: int = SPLITS,
    max_earlier: int = MAX_EARLIER,
    rng: Rng = None,
    scheduler: str | None = None,
    options: TableOptions | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Replay past survey years, to learn what each design of n samples was worth on real counts.

    For each of the ``years`` (by default the latest six), the model is fitted to at most
    ``max_earlier`` counts from before it. A third of the year's samples is set aside, ``splits``
    times over. Each design chooses n of the rest unseen, and is scored on how well the model then
    predicts that third. The other arguments are those of `fit`.

    The rows without a ``year`` hold the result over all years. ``worth`` is the number of balanced
    samples that score as well, and ``attrs["verdict"]`` says it in words. With ``strata``,
    ``stratified_worth`` is that number for the survey's own design. With a list as ``count``, the
    table has a ``species``. ``attrs["totals"]`` lists the rows of backtest_totals.csv: how precise
    the design-based totals of all the species would have been under each weighted design.
    """
    if not isinstance(domain, Domain):
        raise InputError(f"domain must be a geodesign.Domain, not {type(domain).__name__}.")
    keys, wanted = pick(ObservationOptions, keywords), pick(ModelOptions, keywords)
    likelihood = likelihood_named(wanted.likelihood)
    if count is None or isinstance(count, str):
        rows = read_counts(observations, domain, likelihood, keys, count, options)
        species = {(*keys.taxa, count or "count")[0]: rows}
    elif keys.taxon_column or not len(count):
        raise InputError("count must list one column for each species, and no taxon_column.")
    else:
        each = dict.fromkeys(count, likelihood)
        species = read_species(observations, domain, each, keys, None, options).rows
    seed = int(np.random.default_rng(rng).integers(2**63))
    how: dict[str, Any] = {
        "n": n,
        "years": years,
        "splits": splits,
        "most": max_earlier,
        "seed": seed,
    }
    studies = [Study(rows, domain, wanted, name=name, **how) for name, rows in species.items()]
    result = replayed(studies, scheduler=scheduler)
    table = result.table.drop(columns=["species"] * (count is None or isinstance(count, str)))
    table.attrs = {"n": n, "verdict": result.verdict, "totals": result.totals.to_dict("records")}
    return table


def contenders(
    method: str = "halton",
    inclusion: str = DEFAULT_INCLUSION,
    criterion: str = DEFAULT_CRITERION,
    tuning: Tuning | None = None,
    max_extrapolated: float | None = None,
) -> dict[str, Contender]:
    """A thinned design and the optimised ones, with a survey's own settings among them."""
    method = "halton" if method == "optimised" else method
    inclusion = DEFAULT_INCLUSION if inclusion == "none" else inclusion
    thinned = Contender(method, inclusion, DEFAULT_CRITERION, tuning or Tuning(), max_extrapolated)
    return {f"thinned {method}": thinned} | {
        f"optimised for {name}": Contender("optimised", "none", name, Tuning(), max_extrapolated)
        for name in ("catch", "total", criterion)
    }


class Study:
    """One species' backtest. What cannot be replayed is refused here, before any fit."""

    def __init__(
        self,
        rows: pd.DataFrame,
        domain: Domain,
        options: ModelOptions,
        *,
        name: str = "count",
        n: int = N,
        years: Sequence[int] | None = None,
        designs: Mapping[str, Contender] | None = None,
        splits: int = SPLITS,
        most: int = MAX_EARLIER,
        seed: int = 0,
    ) -> None:
        if whole(n, "n", least=2) > MOST_N:
            raise InputError(f"A backtest takes designs of at most {MOST_N} samples, not {n:,}.")
        samples = _samples_by_year(rows)
        self.years, self.notes = _chosen_years(samples, years, n)
        room = n_offered(samples[self.years].min())
        designs = contenders() if designs is None else designs
        # The default rule does not thin a measurement.
        if likelihood_named(options.likelihood).is_measurement:
            designs = {
                each.method if "intensity" in each.inclusion else label: each
                for label, each in designs.items()
            }
        self.replay = Replay(
            rows=rows,
            domain=domain,
            options=options,
            contenders=designs,
            n=n,
            sizes=sorted({min(round(multiple * n), room) for multiple in _MULTIPLES}),
            splits=whole(splits, "splits", least=1),
            max_earlier=whole(most, "max_earlier", least=1),
            seed=seed,
            name=name,
        )
        if samples[samples.index < self.years[-1]].sum() > most:
            self.notes.append(f"Each fit used at most {most:,} counts, from the years just before.")
        if samples[self.years].max() > MOST_IN_YEAR:
            self.notes.append(
                f"Of a year's samples, at most {MOST_IN_YEAR:,} were drawn at random."
            )

    def run(self, scheduler: str | None = None) -> tuple[pd.DataFrame, dict[int, State]]:
        """What each design was worth, and the fit with which each year was replayed."""
        results = self._replayed(scheduler)
        done = [next(results) for _ in tracked(self.years)] + list(results)
        done.sort(key=lambda result: result[0]["year"][0])
        table = summarise(pd.concat(scores for scores, _ in done), self.replay.n)
        return table, {year: state for year, (_, state) in zip(self.years, done, strict=True)}

    def _replayed(self, scheduler: str | None) -> Iterator[tuple[pd.DataFrame, State]]:
        workers = min(len(self.years), _blas_threads(), joblib.cpu_count())
        if scheduler is not None or workers == 1:
            results = _cluster.run(Replay.__call__, self.replay, self.years, scheduler)
            return (result for _, result in results)
        # The small problems hold the GIL, so threads would not do.
        parallel = joblib.Parallel(workers, return_as="generator_unordered")
        return parallel(joblib.delayed(self.replay)(year) for year in self.years)


@dataclass(frozen=True)
class Backtest:
    table: pd.DataFrame  # backtest.csv
    totals: pd.DataFrame  # backtest_totals.csv
    verdict: list[str]


def replayed(
    studies: Sequence[Study],
    *,
    weights: Sequence[float] | None = None,
    scheduler: str | None = None,
) -> Backtest:
    """Run each species' study, and then try weighted designs for all of them with the same fits."""
    tables, fits, sentences = [], [], []
    with part(0, 0.9):
        for study in tracked(studies):
            (table, states), name = study.run(scheduler), study.replay.name
            tables.append(table.assign(species=name)[["species", *table]])
            fits.append(states)
            sentences += [f"{name}:"] * (len(studies) > 1) + verdict(table, study.replay.n)
    yearly, first = [], studies[0].replay
    with part(0.9, 1):
        for year in tracked([year for year in fits[0] if all(year in each for each in fits)]):
            samples = [study.replay.rows.query(f"year == {year}") for study in studies]
            if min(map(len, samples)) >= LEAST_SAMPLES:
                models = [Model(first.domain, states[year]) for states in fits]
                rng = np.random.default_rng([first.seed, year])
                found = replay_totals(models, samples, weights=weights, rng=rng)
                yearly.append(found.assign(year=year))
    totals = pooled(yearly)
    notes = dict.fromkeys(note for study in studies for note in study.notes)
    table = pd.concat(tables, ignore_index=True)
    return Backtest(table, totals, [*sentences, *totals_verdict(totals), *notes])


def _samples_by_year(rows: pd.DataFrame) -> pd.Series:
    if "year" not in rows:
        raise InputError(
            "A backtest replays past years, and the observations do not say theirs. Name the "
            "column with observations.date or observations.year."
        )
    samples = rows["year"].astype(int).value_counts().sort_index()
    if len(samples) < 2:
        raise InputError(
            f"All observations are from {samples.index[0]}, which is too few years for a backtest: "
            "it predicts each year from those before, so it needs two, and five to rank designs."
        )
    return samples


def _chosen_years(
    samples: pd.Series, asked: Sequence[int] | None, n: int
) -> tuple[list[int], list[str]]:
    """The years to replay, and a note on any that are passed over."""
    later = samples.iloc[1:]
    large = later.map(n_offered) >= _LEAST_OFFERED * n
    if asked is None:
        years = later.index[large][-YEARS:].tolist()
        small = later.index[~large]
        small = small[small > years[0]] if len(years) == YEARS else small
    else:
        years = sorted({whole(year, "Each year", least=0) for year in np.ravel(asked).tolist()})
        if not years or not set(years) <= set(later.index):
            raise InputError(
                f"The years {years} cannot all be replayed: each needs counts of its own and from "
                f"a year before it. Choose from {few_of(later.index[::-1], 40)}."
            )
        small = later.index[~large & later.index.isin(years)]
    if not years or (asked is not None and len(small)):
        fits = int(n_offered(later.max() if asked is None else later[years].min()) / _LEAST_OFFERED)
        remedy = f"Lower n to {fits} or less." if fits > 1 else "A backtest needs larger years."
        raise InputError(
            f"There are too few samples in {few_of(small)} to choose {n} from. {remedy}"
        )
    return years, [f"Passed over, with too few samples: {few_of(small)}."] * bool(len(small))
