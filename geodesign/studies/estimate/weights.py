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
    return table.astype(
        {
            "stratum": str,
            "status": str,
            "weight": float,
            "inclusion": float,
            "week": int,
            "fixed": bool,
        }
    )


def has_weights(sites: pd.DataFrame) -> bool:
    weights = sites.loc[~sites["fixed"], "weight"]
    return bool(weights.notna().all() and (weights > 0).any())


def realised_weights(
    planned: pd.DataFrame, reserves: pd.DataFrame, sampled: pd.Index
) -> pd.DataFrame:
    """The ``sampled`` rows of two `design_table`s, with weights that make up for the rest.

    A reserve comes from the density of its week's sites, so its weight follows from its inclusion
    as theirs does. In each stratum and week, the weights are then multiplied by the number of
    sites planned over the number sampled. A week without a sample joins the nearest that has one.
    """
    planned = planned[planned["weight"] > 0]
    drawn = planned[~planned["fixed"]]
    latest = drawn[drawn["status"] != "visited"]  # those drawn together with the reserves
    scale = (latest["weight"] * latest["inclusion"]).groupby(latest["stratum"]).median()
    weights = reserves["stratum"].map(scale).astype(float) / reserves["inclusion"]
    rows = pd.concat([planned, reserves.assign(weight=weights)[np.isfinite(weights)]])
    rows = rows[rows.index.isin(sampled)].copy()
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
    old: pd.DataFrame,
    reserves: pd.DataFrame,
    reported: pd.Index,
    new: pd.DataFrame,
    first_week: int | None,
) -> tuple[Array, list[str]]:
    """A weight for each site of a replan, and the ids whose weights are those of fixed sites.

    With a season, the earlier sites stand for the weeks before ``first_week``, and the new ones
    for the rest. Without one, each set stands for its whole stratum, in proportion to its size.
    """
    if not has_weights(new):
        return np.full(len(new), np.nan), []
    held, later = new.index[new["fixed"]], new["weight"].fillna(0.0)
    if first_week is None and not (
        has_weights(old) and old.index.isin(reported).mean() >= _NEARLY_ALL
    ):
        return later.to_numpy(), list(held)
    if first_week is not None:
        if first_week > 1 and not has_weights(old):
            return np.full(len(new), np.nan), []
        old, reserves = (table[table["week"] < first_week] for table in (old, reserves))
    kept = realised_weights(old, reserves, held)
    earlier, drawn = kept["weight"].reindex(new.index, fill_value=0.0), kept[~kept["fixed"]]
    if first_week is None:
        n_old, n_new = (
            new["stratum"].map(rows["stratum"].value_counts()).astype(float).fillna(0.0)
            for rows in (drawn, new[~new["fixed"]])
        )
        share = (n_old / (n_old + n_new)).fillna(0.0)
        weights = share * earlier + (1 - share) * later
    else:
        weights = earlier + later * (new["week"] >= first_week)
    return weights.to_numpy(), [name for name in held.difference(drawn.index) if weights[name]]
