"""How many samples? The uncertainty that is left, against the size and the cost of the survey."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import listed, positive, shares, whole
from geodesign._types import Array, Rng
from geodesign.criteria import evaluate
from geodesign.designs.build import check_size, design
from geodesign.designs.limits.constraints import Constraints, total_cost
from geodesign.designs.limits.strata import read_strata
from geodesign.designs.optimise.objectives import objective_named
from geodesign.designs.space import Map, Space, Subject, space_of
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.studies.rounds import Designs, check_rounds, scores_by_round

_SIZES = (10, 20, 40, 70, 100, 150, 200)


def sample_size(
    model: Subject,
    *,
    sizes: Sequence[int] | None = None,
    criterion: str = "apv",
    target: float | None = None,
    method: str = "halton",
    inclusion: str = "truncated_intensity",
    constraints: Constraints | None = None,
    weights: Sequence[float] | None = None,
    effort: float | None = None,
    draws: int = 500,
    replicates: int = 10,
    rng: Rng = None,
    **options: Any,
) -> pd.DataFrame:
    """Score a plain, a thinned and an optimised design of each size.

    The columns are `design`, `n`, `cost`, the criterion's `estimate` and `std_error`, and
    `remaining`, the estimate over its value without a survey (NaN for `kl`). With several species
    the estimate is the weighted mean of their `remaining`, or of their `kl`.

    `target` is the share that may remain, or for `kl` the nats to gain. `attrs["smallest_n"]` then
    gives each design's least n, interpolated between the sizes, or None if no size reaches it.

    The plain and the thinned design use `method`, and are drawn `replicates` times, which share
    the `draws`. Strata keep their proportions, and a budget is set aside. `options` go to `design`.

    >>> import geodesign as gd
    >>> gp = gd.GaussianProcess(gd.kernels.Constant(1.0), gd.likelihoods.Gaussian(1.0))
    >>> sample_size(gp, sizes=[9], target=0.22, replicates=2, rng=1).attrs["smallest_n"]
    {'plain': 4, 'thinned': 4, 'optimised': 4}
    """
    objective_named(criterion)
    sizes = sorted({whole(n, "Each size", least=1) for n in (_SIZES if sizes is None else sizes)})
    if not sizes:
        raise InputError("sizes is empty. Give numbers of sites such as [25, 50, 100].")
    check_size(sizes[-1], "optimised")
    if target is not None and positive(target, "target") >= 1 and criterion != "kl":
        raise InputError(
            f"target is the share of the uncertainty that may remain, such as 0.3, not {target}."
        )
    check_rounds(draws, replicates)
    space, generator = space_of(model), np.random.default_rng(rng)
    parts = shares(weights, len(space.processes))
    proposals = "halton" if method == "optimised" else method
    thinning = "truncated_intensity" if inclusion == "none" else inclusion
    options |= {"criterion": criterion, "weights": weights, "effort": effort, "rng": generator}

    rounds: list[Designs] = [{} for _ in range(replicates)]
    refusals = {}
    for n in sizes:
        settings: dict[str, Any] = options | {
            "n": n,
            "constraints": _resized(constraints, space, n),
        }
        try:
            with muted():  # none of these designs goes to sea
                drawn = [
                    {
                        (name, n): design(model, method=proposals, inclusion=rule, **settings)
                        for name, rule in (("plain", "none"), ("thinned", thinning))
                    }
                    for _ in rounds
                ]
                best = design(model, method="optimised", **settings)
        except DesignError as error:
            refusals[n] = error
            continue
        for designs, more in zip(rounds, drawn, strict=True):
            designs |= more | {("optimised", n): best}
    if not rounds[0]:
        raise refusals[sizes[0]]
    if refusals:
        reason = next(iter(refusals.values()))
        warn(f"The sizes {listed(refusals)} are left out, as they cannot be met. {reason}")

    subjects: list[Any] = space.models if isinstance(space, Map) else space.processes
    first = next(iter(rounds[0].values()))
    scores, unit = pd.DataFrame(0.0, range(replicates), pd.Index(rounds[0])), 1.0
    for subject, share in zip(subjects, parts, strict=True):
        before = evaluate(subject, first, criteria=[criterion], draws=2, rng=0)["before"].iloc[0]
        found = scores_by_round(subject, rounds, criterion, effort, draws, generator)
        scores += share * found / (before or 1)
        unit = before if len(subjects) == 1 and before else 1.0
    table = pd.DataFrame(
        {
            "cost": [np.mean([total_cost(r[key], constraints) for r in rounds]) for key in scores],
            "estimate": scores.mean() * unit,
            "std_error": scores.sem() * unit,
            "remaining": np.nan if criterion == "kl" else scores.mean(),
        }
    )
    table = table.loc[["plain", "thinned", "optimised"]].rename_axis(["design", "n"]).reset_index()
    table.attrs = {"criterion": criterion, "target": target, "smallest_n": {}}
    if target is not None:
        for name, curve in table.groupby("design", sort=False):
            table.attrs["smallest_n"][name] = smallest_n(curve, criterion, target)
    return table


def smallest_n(curve: pd.DataFrame, criterion: str, target: float) -> int | None:
    """Interpolate what grows nearly in step with n: the nats, or one over the remaining share."""
    n = np.append(0, curve["n"])
    if criterion == "kl":
        gain, wanted = np.append(0, curve["estimate"]), target
    else:
        gain, wanted = 1 / np.append(1, curve["remaining"]), 1 / target
    if not (gain >= wanted).any():
        return None
    first = int(np.argmax(gain >= wanted))
    return int(np.ceil(np.interp(wanted, gain[first - 1 : first + 1], n[first - 1 : first + 1])))


def _resized(constraints: Constraints | None, space: Space, n: int) -> Constraints | None:
    if constraints is None or not isinstance(space, Map):
        return constraints
    strata = read_strata(constraints, space.domain)
    if not any(stratum.n for stratum in strata):
        return replace(constraints, budget=None)
    numbers = _apportioned(np.array([stratum.n for stratum in strata]), n).tolist()
    by_name = {stratum.name: number for stratum, number in zip(strata, numbers, strict=True)}
    return replace(constraints, budget=None, stratum_n=by_name)


def _apportioned(numbers: Array, n: int) -> Array:
    """Whole numbers in the same proportions that add up to n, by largest remainders."""
    floors, remainders = np.divmod(numbers * n, numbers.sum())
    floors[np.argsort(-remainders, kind="stable")[: n - floors.sum()]] += 1
    return floors
