"""From each year's scores to what a design is worth, with errors over the years."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from geodesign._types import Array
from geodesign.studies.backtest.replay import BALANCED

COLUMNS = ["year", "design", "n", "worth", "worth_std_error", "gain", "gain_std_error"]
COLUMNS += ["log_score", "coverage", "total_coverage", "total_error", "total_error_ratio"]


def worth(scores: Array, sizes: Array, curve: Array) -> Array:
    """The size at which the balanced designs' curve, made to rise, reaches each score.

    It stops at the largest size that was tried.

    >>> worth(np.array([-1.5, -1.1, 0.0]), np.array([0, 30, 60]), np.array([-2.0, -1.2, -1.0]))
    array([18.75, 45.  , 60.  ])
    """
    rising = isotonic_regression(curve).x
    if rising[-1] <= rising[0]:  # samples did not help, so there is no scale to read from
        return np.full(len(scores), np.nan)
    levels, level = np.unique(rising, return_inverse=True)
    return np.interp(scores, levels, np.bincount(level, sizes) / np.bincount(level))


def summarise(yearly: pd.DataFrame, n: int) -> pd.DataFrame:
    """A row for each design over all years, with an empty `year`, and then each year's own."""
    tables = [_together(yearly, n).assign(year=pd.NA)]
    tables += [_together(rows, n).assign(year=year) for year, rows in yearly.groupby("year")]
    return pd.concat(tables, ignore_index=True)[COLUMNS].astype({"year": "Int64"})


def _together(yearly: pd.DataFrame, n: int) -> pd.DataFrame:
    table = yearly.drop(columns="year").groupby(["design", "n"], sort=False).mean()
    by_year = yearly.pivot(index="year", columns=["design", "n"], values="log_score")
    scores, years = by_year[table.index].to_numpy(), len(by_year)
    plain = table["plain_error"][BALANCED, n]
    table = table.reset_index()
    balanced, sizes = (table["design"] == BALANCED).to_numpy(), table["n"].to_numpy()
    gains = scores - scores[:, balanced & (sizes == n)]

    def worths(rows: Array) -> Array:
        mean = rows.mean(axis=0)
        return np.where(balanced, sizes, worth(mean, sizes[balanced], mean[balanced]))

    table["worth"], table["gain"] = worths(gains), gains.mean(axis=0)
    table["worth_std_error"] = table["gain_std_error"] = np.nan
    if years > 1:
        left_out = np.array([worths(np.delete(gains, year, axis=0)) for year in range(years)])
        table["worth_std_error"] = np.sqrt(years - 1) * left_out.std(axis=0)  # the jackknife
        table["gain_std_error"] = gains.std(axis=0, ddof=1) / np.sqrt(years)
    return table.assign(total_error_ratio=table["total_error"] / plain if plain else np.nan)
