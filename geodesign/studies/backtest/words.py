"""A backtest's result in plain words."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from geodesign._checks import few_of
from geodesign.studies.backtest.replay import BALANCED, STRATIFIED
from geodesign.studies.backtest.reveal import LEVEL
from geodesign.studies.backtest.totals import ALLOCATED, PRECISION, RANDOM

ENOUGH_YEARS = 4
_COVERAGE_SLACK = 0.04


def verdict(table: pd.DataFrame, n: int) -> list[str]:
    """Sentences on one species' table."""
    years = table["year"].dropna().unique().tolist()
    rows = table[table["year"].isna()].to_dict("records")
    balanced = {row["n"]: row for row in rows if row["design"] == BALANCED}
    others = [row for row in rows if row["design"] not in (BALANCED, STRATIFIED)]
    if len(years) < ENOUGH_YEARS:
        opening = (
            f"Only {few_of(years)} {'was' if len(years) == 1 else 'were'} replayed. That is too "
            f"few years to tell the designs apart, which takes at least {ENOUGH_YEARS}, so read "
            "what follows as an anecdote."
        )
    else:
        opening = f"{len(years)} years were replayed ({few_of(years)}); ± is a standard error."
    sentences = [opening]
    if any(np.isnan(row["worth"]) for row in others):
        sentences.append(
            "New samples did not improve the prediction of the other counts, so no design can be "
            "given a worth in samples."
        )
    else:
        sentences += [_worth(row, max(balanced), len(years)) for row in others]
    return [*sentences, _intervals(balanced[n], len(years)), *_total(balanced[n], others)]


def _amount(row: dict[Any, Any], column: str, most: int) -> str:
    value, error = row[column], row[f"{column}_std_error"]
    if value >= most:
        return f"at least {most}"
    return f"{value:.0f}" if np.isnan(error) else f"{value:.0f} ± {error:.0f}"


def _worth(row: dict[Any, Any], most: int, years: int) -> str:
    sentence = f"{row['design'].capitalize()}: {row['n']} samples were worth "
    if np.isfinite(row.get("stratified_worth", np.nan)):
        sentence += f"{_amount(row, 'stratified_worth', most)} of your stratified design, or "
    sentence += f"{_amount(row, 'worth', most)} balanced ones"
    if years < ENOUGH_YEARS:
        return f"{sentence}."
    if abs(row["gain"]) <= stats.t.isf(0.025, years - 1) * row["gain_std_error"]:
        return f"{sentence}; the difference may be chance."
    return f"{sentence}, which is clearly {'better' if row['gain'] > 0 else 'worse'}."


def _intervals(row: dict[Any, Any], years: int) -> str:
    counts, totals = row["coverage"], row["total_coverage"]
    if counts < LEVEL - _COVERAGE_SLACK:
        judgement = "The model was too sure of itself."
    elif totals < LEVEL - 2 * np.sqrt(LEVEL * (1 - LEVEL) / years):
        judgement = "The model was too sure of the total."
    elif counts > LEVEL + _COVERAGE_SLACK:
        judgement = "The intervals were wider than they need be."
    else:
        judgement = "The intervals held."
    return (
        f"After {row['n']} balanced samples, {LEVEL:.0%} intervals held {counts:.0%} of the counts "
        f"set aside, and the year's total {totals:.0%} of the time. {judgement}"
    )


def _total(balanced: dict[Any, Any], others: list[dict[Any, Any]]) -> list[str]:
    if not balanced["total_error_ratio"] > 0:
        return []
    plain = balanced["total_error"] / balanced["total_error_ratio"]
    errors = "; ".join(f"{row['design']} {row['total_error']:.0%}" for row in [balanced, *others])
    return [
        f"A plain mean of {balanced['n']} balanced samples missed the year's total by {plain:.0%} "
        f"on average. With the model the error was: {errors}."
    ]


def totals_verdict(totals: pd.DataFrame) -> list[str]:
    """Sentences on the design-based totals of all the species."""
    rows = totals[totals["year"].isna()].dropna(subset="variance_ratio")
    if rows.empty:
        return []
    ratios = np.exp(np.log(rows["variance_ratio"]).groupby(rows["design"], sort=False).mean())
    yardstick, words = RANDOM, "a simple random sample"
    if ALLOCATED in ratios:
        yardstick, words = ALLOCATED, "your strata with the best allocation"
    names = {STRATIFIED: "your own allocation", RANDOM: "simple random"}
    each = "; ".join(f"{names.get(str(k), k)} {v:.2f}" for k, v in ratios.drop(yardstick).items())
    several = rows["species"].nunique() > 1
    sentences = [
        f"Design-based totals from a fifth of each year's samples had, against {words}, this "
        f"variance{' in the geometric mean over the species' * several}: {each}."
    ]
    if several and len(ours := rows[rows["design"] == PRECISION]):
        worst = ours.loc[ours["variance_ratio"].idxmax()]
        sentences.append(
            f"Under precision, {worst['species']} fared worst, at {worst['variance_ratio']:.2f}."
        )
    return sentences
