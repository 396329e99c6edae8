"""Design weights as the fieldwork left them: after missed sites, reserves and replans.

All of it rests on one assumption: that a site was not missed because of what it would have caught.
"""

import numpy as np
import pandas as pd

from geodesign._types import Array

# Without a season, sites that a crew has got round to first are no random sample. They count as
# one only if it has reported on nearly all of the plan.
_NEARLY_ALL = 0.8


def design_table(sites: pd.DataFrame) -> pd.DataFrame:
    """The columns that weights depend on, by site id, with a stratum and a week for every site."""
    table = pd.DataFrame(sites).set_index("site_id")
    usual = {"stratum": "", "week": 1, "fixed": False, "status": "planned"}
    table = table.reindex(columns=["weight", "inclusion", *usual]).astype(object)
    for name, value in usual.items():
        table[name] = [value if pd.isna(cell) else cell for cell in table[name]]
    return table.astype({"weight": float, "inclusion": float, "week": int, "fixed": bool})


def has_weights(sites: pd.DataFrame) -> bool:
    weights = design_table(sites)["weight"]
    return bool(weights.notna().all() and (weights > 0).any())


def realised_weights(
    planned: pd.DataFrame, reserves: pd.DataFrame | None, sampled: pd.Index
) -> pd.DataFrame:
    """The ``sampled`` rows of two `design_table`s, with weights that make up for the rest.

    A reserve comes from the density of its week's sites, so its weight follows from its inclusion
    as theirs does. In each stratum and week, the weights are then multiplied by the number of
    sites planned over the number sampled. A week without a sample joins the nearest that has one.
    """
    planned = planned[planned["weight"] > 0]
    drawn = planned[~planned["fixed"]]
    taken = [planned[planned.index.isin(sampled)]]
    if reserves is not None:
        used = reserves[reserves.index.isin(sampled)]
        latest = drawn[drawn["status"] != "visited"]
        scale = (latest["weight"] * latest["inclusion"]).groupby(latest["stratum"]).median()
        used = used.assign(weight=used["stratum"].map(scale).astype(float) / used["inclusion"])
        taken.append(used[np.isfinite(used["weight"])])
    rows = pd.concat(taken)
    for stratum, own in rows[~rows["fixed"]].groupby("stratum"):
        weeks, of_row, counts = np.unique(own["week"], return_inverse=True, return_counts=True)
        wanted = drawn.loc[drawn["stratum"] == stratum, "week"].to_numpy()
        nearest = np.abs(wanted[:, None] - weeks).argmin(axis=1)
        weights = own["weight"] * (np.bincount(nearest, minlength=len(weeks)) / counts)[of_row]
        lost = planned["fixed"] & (planned["stratum"] == stratum) & ~planned.index.isin(sampled)
        if weights.any():
            weights *= 1 + planned.loc[lost, "weight"].sum() / weights.sum()
        rows.loc[own.index, "weight"] = weights
    return rows[rows["weight"] > 0]


def carried_weights(
    before: pd.DataFrame,
    reserves: pd.DataFrame | None,
    status: pd.Series,
    after: pd.DataFrame,
    first_week: int | None,
) -> Array:
    """A weight for each site of a replan. ``status`` holds the crew's reports by site id.

    With a season, the earlier sites stand for the weeks before ``first_week``, and the new ones
    for the rest. Without one, each set stands for its whole stratum, in proportion to its size.
    """
    old, new = design_table(before), design_table(after)
    fresh = ~new["fixed"]
    if not has_weights(before) or new.loc[fresh, "weight"].isna().any():
        return np.full(len(new), np.nan)
    spare = None if reserves is None else design_table(reserves)
    if first_week is not None:
        old = old[old["week"] < first_week]
        spare = None if spare is None else spare[spare["week"] < first_week]
    elif old.index.isin(status.index).mean() < _NEARLY_ALL:
        return new["weight"].fillna(0.0).to_numpy()
    kept = realised_weights(old, spare, new.index[~fresh])
    earlier, later = kept["weight"].reindex(new.index, fill_value=0.0), new["weight"].fillna(0.0)
    if first_week is not None:
        return (earlier + later * (new["week"] >= first_week)).to_numpy()
    n_old, n_new = (
        new["stratum"].map(rows["stratum"].value_counts()).astype(float).fillna(0.0)
        for rows in (kept[~kept["fixed"]], new[fresh])
    )
    share = (n_old / (n_old + n_new)).fillna(0.0)
    return (share * earlier + (1 - share) * later).to_numpy()
