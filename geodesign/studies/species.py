"""What each species gives up in a joint design."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import shares
from geodesign._types import Rng
from geodesign.designs.build import design
from geodesign.designs.optimise.objectives import objective_named
from geodesign.errors import muted
from geodesign.model import Model
from geodesign.options.design import DEFAULT_CRITERION
from geodesign.studies.rounds import check_rounds, scores_by_round


def species_losses(
    models: Sequence[Model],
    sites: pd.DataFrame,
    *,
    weights: Sequence[float] | None = None,
    criterion: str | None = None,
    effort: float | None = None,
    draws: int = 500,
    replicates: int = 10,
    rng: Rng = None,
    **options: Any,
) -> pd.DataFrame:
    """Score the joint `sites` for each species, beside designs made for that species alone.

    `joint` and `own` are the criterion under the two. `loss` is joint / own − 1, the extra
    uncertainty that is left; for `kl` it is 1 − joint / own, the information forgone. `std_error`
    is that of the loss. `own` averages `replicates` designs, or takes one optimised design.

    `options` go to `design`: give the constraints and inclusion settings of the joint design. The
    method, inclusion rule, criterion and number of sites default to those of `sites`.
    """
    criterion = criterion or sites.attrs.get("criterion", DEFAULT_CRITERION)
    objective_named(criterion)
    check_rounds(draws, replicates)
    parts, generator = shares(weights, len(models)), np.random.default_rng(rng)
    options = {
        key: sites.attrs[key] for key in ("method", "inclusion") if key in sites.attrs
    } | options
    optimised, constraints = options.get("method") == "optimised", options.get("constraints")
    options.setdefault(
        "n", None if optimised and constraints and constraints.budget else len(sites)
    )
    rows = []
    for model, share in zip(models, parts, strict=True):
        with muted():
            designs = [
                design(model, criterion=criterion, effort=effort, rng=generator, **options)
                for _ in range(1 if optimised else replicates)
            ]
        rounds = [{"joint": sites, "own": designs[i % len(designs)]} for i in range(replicates)]
        scores = scores_by_round(model, rounds, criterion, effort, draws, generator)
        joint, own = scores.mean()
        error = (scores["joint"] - joint / own * scores["own"]).sem() / own
        loss = (joint / own - 1) * (-1 if criterion == "kl" else 1)
        rows.append((model.name, share, joint, own, loss, error))
    return pd.DataFrame(rows, columns=["species", "weight", "joint", "own", "loss", "std_error"])
