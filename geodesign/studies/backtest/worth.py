"""From each year's scores to what a design is worth, with errors over the years."""

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from geodesign._types import Array
from geodesign.studies.backtest.replay import BALANCED, STRATIFIED

COLUMNS = ["year", "design", "n", "worth", "worth_std_error", "gain", "gain_std_error"]
COLUMNS += ["log_score", "coverage", "total_coverage", "total_error", "total_error_ratio"]
COLUMNS += ["total_error_ratio_std_error"]


def worth(scores: Array, sizes: Array, curve: Array) -> Array:
    """The size at which a yardstick's curve, made to rise, reaches each score.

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
    columns = COLUMNS + ["stratified_worth", "stratified_worth_std_error"] * any(
        yearly["design"] == STRATIFIED
    )
    return pd.concat(tables, ignore_index=True)[columns].astype({"year": "Int64"})


def _together(yearly: pd.DataFrame, n: int) -> pd.DataFrame:
    table = yearly.drop(columns="year").groupby(["design", "n"], sort=False).mean()
    scores, errors, plain = (
        yearly.pivot(index="year", columns=["design", "n"], values=name)[table.index].to_numpy()
        for name in ("log_score", "total_error", "plain_error")
    )
    table = table.reset_index()
    balanced, stratified = ((table["design"] == name).to_numpy() for name in (BALANCED, STRATIFIED))
    sizes = table["n"].to_numpy()
    usual = balanced & (sizes == n)
    gains = scores - scores[:, usual]

    def figures(years: Array) -> Array:
        gain = gains[years].mean(axis=0)
        worths = [
            np.where(curve, sizes, worth(gain, sizes[curve], gain[curve]))
            for curve in (balanced, stratified if stratified.any() else balanced)
        ]
        # A year in which nothing was caught has no relative error.
        missed, by_mean = np.nansum(errors[years], axis=0), np.nansum(plain[years][:, usual])
        return np.array([*worths, gain, missed / (by_mean or np.nan)])

    years = np.arange(len(scores))
    values = figures(years)
    spread = np.full(values.shape, np.nan)
    if len(years) > 1:  # the jackknife
        left_out = [figures(np.delete(years, year)) for year in years]
        spread = np.sqrt(len(years) - 1) * np.std(left_out, axis=0)
    for name, value, error in zip(
        ("worth", "stratified_worth", "gain", "total_error_ratio"), values, spread, strict=True
    ):
        table[name], table[f"{name}_std_error"] = value, error
    return table
