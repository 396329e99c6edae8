"""Design weights as the fieldwork left them: after missed sites, reserves and replans.

All of it rests on one assumption: that a site was not missed because of what it would have caught.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.designs.design import Design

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


def design_tables(design: Design) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `design_table`s of the sites and of the reserves."""
    sites = design_table(design.sites)
    sites["fixed"] |= sites.index.isin(design.origin.weighted_as_fixed or ())
    return sites, design_table(design.sites[:0] if design.reserves is None else design.reserves)


def has_weights(sites: pd.DataFrame) -> bool:
    """Whether some drawn site of a `design_table` has a weight. One added by hand has none."""
    return bool((sites.loc[~sites["fixed"], "weight"] > 0).any())


def realised_weights(
    planned: pd.DataFrame,
    reserves: pd.DataFrame,
    sampled: Collection[str],
    not_habitat: Collection[str] = (),
) -> pd.DataFrame:
    """The ``sampled`` and ``not_habitat`` rows of two `design_table`s, with their final weights.

    A reserve comes from the density of its week's sites, so its weight follows from its inclusion
    as theirs does. Then, in each stratum and week:

    1. The sites and the reserves that were used are scaled to the sum of the planned weights.
    2. The sampled ones are multiplied by Σ (sampled and missed) / Σ sampled, over their weights.

    A site that is no habitat was not missed: it keeps its weight, and holds nothing. A week
    without a sample joins the nearest that has one.

    >>> sites = design_table(pd.DataFrame({"site_id": list("ABCD"), "weight": [10, 20, 30, 40]}))
    >>> realised_weights(sites, sites[:0], ["A", "B"], ["D"])["weight"].to_dict()
    {'A': 20.0, 'B': 40.0, 'D': 40.0}
    """
    planned, answered = planned[planned["weight"] > 0], [*sampled, *not_habitat]
    latest = planned[~planned["fixed"] & (planned["status"] != "visited")]  # drawn with reserves
    scale = (latest["weight"] * latest["inclusion"]).groupby(latest["stratum"]).median()
    weights = reserves["stratum"].map(scale).astype(float) / reserves["inclusion"]
    used = reserves.assign(weight=weights)[np.isfinite(weights) & reserves.index.isin(answered)]
    rows = pd.concat([planned, used])
    weight, week, fixed = (rows[name].to_numpy().copy() for name in ("weight", "week", "fixed"))
    caught, empty = rows.index.isin(sampled), rows.index.isin(not_habitat)
    for stratum in rows.loc[caught & ~fixed, "stratum"].unique():
        inside = (rows["stratum"] == stratum).to_numpy()
        weeks = np.unique(week[inside & caught & ~fixed])
        nearest = np.abs(week[:, None] - weeks).argmin(axis=1)
        for group in (inside & ~fixed & (nearest == i) for i in range(len(weeks))):
            weight[group] *= (
                weight[group & ~rows.index.isin(used.index)].sum() / weight[group].sum()
            )
            if sampled_weight := weight[group & caught].sum():
                weight[group & caught] *= weight[group & ~empty].sum() / sampled_weight
        if drawn_weight := weight[inside & caught & ~fixed].sum():
            lost = weight[inside & fixed & ~caught & ~empty].sum()
            weight[inside & caught & ~fixed] *= 1 + lost / drawn_weight
    return rows.assign(weight=weight)[(caught | empty) & (weight > 0)]


def carried_weights(
    old: pd.DataFrame,
    reserves: pd.DataFrame,
    reported: pd.Index,
    new: pd.DataFrame,
    first_week: int | None,
    not_habitat: Collection[str] = (),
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
    kept = realised_weights(old, reserves, held.difference(list(not_habitat)), not_habitat)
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
