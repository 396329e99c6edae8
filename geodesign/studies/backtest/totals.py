"""How precise each weighted design's totals would have been, on one year's real catches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geodesign._checks import shares
from geodesign._progress import tracked
from geodesign._types import Array, Rng
from geodesign.designs.allocation import neyman
from geodesign.designs.build import draw
from geodesign.designs.problem import DesignProblem
from geodesign.domain.domain import ROW, STRATUM
from geodesign.errors import muted
from geodesign.model import Model
from geodesign.studies.backtest.replay import BALANCED, MOST_IN_YEAR, STRATIFIED, Contender
from geodesign.studies.backtest.year import Year

RANDOM, ALLOCATED, PRECISION = "random", "allocated", "precision"
DRAWN = {BALANCED: Contender(), PRECISION: Contender("pivotal", "precision")}
SHARE = 1 / 5  # of a year's samples, that each design takes
LEAST_SAMPLES = 25
DRAWS = 100
COLUMNS = ["species", "year", "design", "n", "cv", "variance_ratio"]


def replay_totals(
    models: Sequence[Model],
    samples: Sequence[pd.DataFrame],
    *,
    designs: Mapping[str, Contender] = DRAWN,
    weights: Sequence[float] | None = None,
    draws: int = DRAWS,
    rng: Rng = None,
) -> pd.DataFrame:
    """The `cv` of each `species`' design-based total, under each `design` of `n` samples.

    For each species, `samples` has one year's rows and `models` a fit to the years before. That
    year's N samples are both the population and the candidates, and each design takes a fifth, or
    one for each stratum if that is more. The total is Σ count / effort over all N.

    Beside the `designs`, which are drawn, three have exact variances: `random` and, if the rows
    have strata, `stratified` (the survey's own allocation) and `allocated` (Neyman's for all
    species, from the earlier catches). `variance_ratio` is to the last of these three, the
    yardstick. A species that was not caught has neither figure.
    """
    rows, counts = _together(samples, rng := np.random.default_rng(rng))
    values = counts / rows["effort"].to_numpy()[:, None]
    strata = rows[STRATUM].fillna(-1) if STRATUM in rows else pd.Series(0, rows.index)
    within = pd.DataFrame(values).groupby(strata.to_numpy())
    sizes, spreads = within.size(), within.var().fillna(0).to_numpy()
    n, held = max(round(SHARE * len(rows)), len(sizes)), sizes.to_numpy()

    variances = {RANDOM: len(rows) * (len(rows) / n - 1) * values.var(axis=0, ddof=1)}
    if STRATUM in rows:
        earlier = np.column_stack([_earlier_spreads(model, sizes.index) for model in models])
        parts = shares(weights, len(models))
        best = neyman(held[:, None] ** 2 * earlier, n, np.ones_like(held), held, parts)
        variances[STRATIFIED] = held * (len(rows) / n - 1) @ spreads
        variances[ALLOCATED] = held * (held / best - 1) @ spreads
    yardstick, year = [*variances.values()][-1], Year(models, rows)
    for name, contender in tracked(designs.items()):
        problem = replace(contender.problem(year, np.arange(len(rows)), n), weights=weights)
        variances[name] = drawn_variances(problem, values, draws, rng)

    names, table = [model.name for model in models], pd.DataFrame(variances).T
    totals, yardstick = abs(values.sum(axis=0)), np.where(yardstick > 0, yardstick, np.nan)
    figures = {
        "cv": table**0.5 / np.where(totals, totals, np.nan),
        "variance_ratio": table / yardstick,
    }
    index = pd.MultiIndex.from_product([table.index, [n], names], names=["design", "n", "species"])
    return pd.DataFrame({k: v.to_numpy().ravel() for k, v in figures.items()}, index).reset_index()


def drawn_variances(
    problem: DesignProblem, values: Array, draws: int, rng: np.random.Generator
) -> Array:
    """The variance of Σ weight × value for each column of `values`, whose rows are the candidates.

    With w a candidate's weight and e = w − 1 if it is drawn and −1 if not, the squared error is
    Σ e² y² + Σ e e′ y y′. The first sum has the mean Σ (w − 1) y², so only the second is left to
    the draws, and one huge catch adds little noise.
    """
    weights = np.zeros((draws, len(values)))
    with muted():
        for row in tracked(weights):
            sites = draw(problem, rng).sites
            row[sites["candidate"].to_numpy(int)] = sites["weight"]
    known = weights.max(axis=0)
    pairs = ((weights - 1) @ values) ** 2 - (weights - 1) ** 2 @ values**2
    alone = (np.where(known > 0, known, known.max()) - 1) @ values**2
    return np.maximum(alone + pairs.mean(axis=0), 0)


def _earlier_spreads(model: Model, strata: pd.Index) -> Array:
    """The variance in each stratum of the earlier catches, each relative to its year's mean."""
    rows = model.observations
    assert rows is not None
    density = rows["count"] / rows["effort"]
    density /= density.abs().groupby(rows["year"]).transform("mean")
    spreads = density.groupby(rows[STRATUM].fillna(-1)).var().reindex(strata)
    return spreads.fillna(density.var()).fillna(0).to_numpy()


def _together(
    samples: Sequence[pd.DataFrame], rng: np.random.Generator
) -> tuple[pd.DataFrame, Array]:
    """The samples at which all the species were counted, and a column of counts for each."""

    def keyed(rows: pd.DataFrame) -> pd.DataFrame:
        keys = rows.filter([ROW, "x", "y", "day"]).fillna(-1)
        keys["repeat"] = keys.groupby(list(keys.columns)).cumcount()
        return rows.set_axis(pd.MultiIndex.from_frame(keys))

    tables = [keyed(rows) for rows in samples]
    counts = pd.concat([rows["count"] for rows in tables], axis=1, join="inner")
    counts = counts.iloc[np.sort(rng.permutation(len(counts))[:MOST_IN_YEAR])]
    return tables[0].loc[counts.index].reset_index(drop=True), counts.to_numpy()


def pooled(years: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Geometric means over the years, with an empty `year`, and then each year's own rows."""
    if not years:
        return pd.DataFrame(columns=COLUMNS)
    yearly = pd.concat(years, ignore_index=True)
    logs = np.log(yearly[["cv", "variance_ratio"]].where(lambda figures: figures > 0))
    groups = logs.assign(n=yearly["n"]).groupby([yearly["design"], yearly["species"]], sort=False)
    means = groups.mean()
    means = np.exp(means.drop(columns="n")).assign(n=means["n"].round().astype(int)).reset_index()
    table = pd.concat([means.assign(year=np.nan), yearly], ignore_index=True)
    return table[COLUMNS].astype({"year": "Int64"})
