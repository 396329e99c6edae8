"""Hold the model's series against the one that needs no model, and say why they part."""

import numpy as np
import pandas as pd
from scipy import stats

from geodesign._checks import few_of
from geodesign.studies.estimate.model_free import ModelFree
from geodesign.studies.estimate.sampled import skipped_shares
from geodesign.studies.estimate.totals import Totals
from geodesign.studies.estimate.years import year_list

FALSE_ALARMS = 0.01  # for each species and test
_LARGE_SHARE = 0.3  # of a total, from one sample
_SAME_AREA = 0.03
_NOTABLE = 1.15  # a ratio nearer to 1 is not worth a word, however sure


def side_by_side(totals: Totals, free: ModelFree) -> pd.DataFrame:
    """By year: the model-free `estimate`, `cv` and `basis`, and the `model`'s total beside them.

    That is of the strata that were sampled, if the model has them. `like` says whether the two are
    totals of the same water. Where they are not, only their ups and downs can be compared.
    """
    index = totals.index.assign(year=totals.index["year"].fillna(0))
    whole = index[index["stratum"].isna()].set_index("year")
    table = free.whole.set_index("year").join(whole[["estimate", "cv"]], how="inner", rsuffix="_")
    table = table.rename(columns={"estimate_": "model", "cv_": "model_cv"})
    table["like"] = (table["area_km2"] / totals.km2[-1] - 1).abs() < _SAME_AREA
    sampled = free.table[free.table["stratum"].notna() & (free.table["sites"] > 0)]
    for year, names in sampled.groupby("year")["stratum"]:
        parts = index[(index["year"] == year) & index["stratum"].isin(names)]
        if year in table.index and len(parts) > 0.9 * len(names):
            table.loc[year, ["model", "like"]] = [parts["estimate"].sum(), True]
    table["like"] &= table["basis"] != "plain"
    return table


def disagreement(totals: Totals, free: ModelFree) -> str | None:
    """A sentence, if they differ by more than chance explains: in a year, or in their trends."""
    table = side_by_side(totals, free).query("estimate > 0 and model > 0 and cv > 0")
    if table.empty:
        return None
    gaps, like = np.log(table["model"] / table["estimate"]), table["like"].astype(bool)
    variance = np.log1p(table["cv"] ** 2) + np.log1p(table["model_cv"] ** 2)
    if not like.all():
        gaps[~like] -= np.average(gaps[~like], weights=1 / variance[~like])
    limit = stats.norm.isf(FALSE_ALARMS / 2 / len(table))
    apart = gaps[gaps.abs() > np.maximum(limit * variance**0.5, np.log(_NOTABLE))]
    other = "the plain mean" if (table["basis"] == "plain").all() else "the design-based total"
    if apart.size:
        worst = int(apart.abs().idxmax())
        what = f"in {year_list(apart.index)}" if table.index.any() else "here"
        what += (
            f": the model's is {'up to ' * (apart.size > 1)}{np.exp(apart[worst]):.2g} times that"
        )
    elif len(table) > 2:
        time = table.index - np.average(table.index, weights=1 / variance)
        information = (time**2 / variance).sum()
        slope = (time * gaps / variance).sum() / information
        if abs(slope) * information**0.5 < stats.norm.isf(FALSE_ALARMS / 2):
            return None
        worst = int((time * gaps / variance * np.sign(slope)).idxmax())
        what = f"in their trends: the model's differs by {np.expm1(slope):+.1%} a year"
    else:
        return None
    cause = _cause(totals, free, worst, str(table.loc[worst, "basis"]))
    return f"{totals.model.name}: the model and {other} part {what}. The likely cause is {cause}."


def _cause(totals: Totals, free: ModelFree, year: int, basis: str) -> str:
    model, terms = totals.model, free.samples[year].terms
    assert model.observations is not None
    shares = totals.extrapolation[totals.extrapolation["stratum"].isna()]
    if terms.max() > _LARGE_SHARE * terms.sum():
        return (
            f"one catch, which makes {terms.max() / terms.sum():.0%} of the figure without a "
            "model, while the model takes it for a local patch"
        )
    if year in skipped_shares(model.observations, model.domain):
        return "that much of the region was skipped, where the model goes by the other years"
    lacking = [name for name in free.samples[year].strata_with(0) if name not in totals.strata]
    if lacking and basis != "plain":
        return f"the strata without a sample ({few_of(lacking)}), which only the model includes"
    if basis == "plain":
        return (
            "that the places or days of the samples were no even share of the region and season, "
            "which a plain mean takes them for. If they were, trust the plain mean"
        )
    if shares["unlike_share"].iloc[totals.years.index(year)] > _LARGE_SHARE / 2:
        return "water or weeks unlike any that were sampled, which only the model's total includes"
    return (
        "a pattern that the model cannot follow, or design weights that are wrong. If the weights "
        "are right, trust the design-based figure"
    )
