"""How many samples? The uncertainty that is left, against the size and the cost of the survey."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geodesign._checks import few_of, positive, shares, whole
from geodesign._types import Array, Rng
from geodesign.criteria.scoring import SimulatedSurveys, flaw
from geodesign.criteria.total import NO_CV
from geodesign.designs.build import check_size, design
from geodesign.designs.limits.constraints import Constraints, total_cost
from geodesign.designs.optimise.objectives import objective_named
from geodesign.designs.optimise.precision import Sizer, check_target_cv
from geodesign.designs.space import Map, Subject, space_of
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.field.boat import Boat
from geodesign.options.design import DEFAULT_CRITERION, DEFAULT_INCLUSION
from geodesign.studies.days import designs_by_days, in_days
from geodesign.studies.rounds import Designs, check_rounds, criteria_by_round

_SIZES = (10, 20, 40, 70, 100, 150, 200)


def sample_size(
    model: Subject,
    *,
    sizes: Sequence[int] | None = None,
    criterion: str = DEFAULT_CRITERION,
    target: float | None = None,
    target_cv: float | None = None,
    method: str = "halton",
    inclusion: str = DEFAULT_INCLUSION,
    constraints: Constraints | None = None,
    weights: Sequence[float] | None = None,
    effort: float | None = None,
    boat: Boat | None = None,
    boat_days: Sequence[int] | None = None,
    draws: int = 500,
    replicates: int = 10,
    rng: Rng = None,
    **options: Any,
) -> pd.DataFrame:
    """Score a plain, a thinned and an optimised design of each size.

    The columns are `design`, `n`, `cost`, the criterion's `estimate` and `std_error`, and
    `remaining`, the estimate over its value without a survey (NaN for `kl`). With several species
    the estimate is the weighted mean of their `remaining`, or of their `kl`.

    `cv` and `cv_std_error` are those of the total, for the species where it is largest.
    `detectable_decline` is the fall between two such surveys that a two-sided test at 5% would
    find four times in five.

    `target` is the share that may remain, or for `kl` the nats to gain. `attrs["smallest_n"]` then
    gives each design's least n, interpolated between the sizes, or None if no size reaches it.
    `attrs["smallest_n_for_cv"]` does the same for `target_cv`.

    The plain and the thinned design use `method`, and are drawn `replicates` times, which share
    the `draws`. Strata keep their proportions, and a budget is set aside. `options` go to `design`.

    With a `boat`, `boat_days` stands in place of `sizes`. Only optimised designs are scored then,
    the table has a column `boat_days`, and the smallest sizes are in days.

    >>> import geodesign as gd
    >>> gp = gd.GaussianProcess(gd.kernels.Constant(1.0), gd.likelihoods.Gaussian(1.0))
    >>> table = sample_size(gp, sizes=[9], criterion="apv", target=0.22, replicates=2, rng=1)
    >>> table.attrs["smallest_n"]
    {'plain': 4, 'thinned': 4, 'optimised': 4}
    """
    objective_named(criterion)
    if boat_days is not None and sizes is not None:
        raise InputError("sizes and boat_days both say how large the surveys are. Keep one.")
    if target is not None and positive(target, "target") >= 1 and criterion != "kl":
        raise InputError(
            f"target is the share of the uncertainty that may remain, such as 0.3, not {target}."
        )
    if target_cv is not None:
        check_target_cv(target_cv)
    check_rounds(draws, replicates)
    space, generator = space_of(model), np.random.default_rng(rng)
    parts = shares(weights, len(space.processes))
    options |= {"criterion": criterion, "weights": weights, "effort": effort, "rng": generator}
    if boat_days is None:
        rounds = _designs(model, sizes, method, inclusion, constraints, replicates, options)
    else:
        rounds = [designs_by_days(model, boat, boat_days, constraints, **options)] * replicates
    subjects: list[Any] = space.models if isinstance(space, Map) else space.processes
    table = _scores(subjects, parts, rounds, criterion, effort, draws, generator)
    costs = [np.mean([total_cost(r[key], constraints) for r in rounds]) for key in rounds[0]]
    table.insert(0, "cost", costs)
    table = table.loc[table.index.unique(0)].rename_axis(["design", "n"]).reset_index()
    curves = dict(iter(table.groupby("design", sort=False)))
    table.attrs = {"criterion": criterion, "target": target, "smallest_n": {}}
    if target is not None:
        table.attrs["smallest_n"] = {k: smallest_n(c, criterion, target) for k, c in curves.items()}
    if target_cv is not None:
        table.attrs["target_cv"] = target_cv
        table.attrs["smallest_n_for_cv"] = {k: _n_for_cv(c, target_cv) for k, c in curves.items()}
    return table if boat_days is None else in_days(table, rounds[0], constraints)


def _designs(
    model: Subject,
    sizes: Sequence[int] | None,
    method: str,
    inclusion: str,
    constraints: Constraints | None,
    replicates: int,
    options: dict[str, Any],
) -> list[Designs]:
    """For each replicate, the three kinds of design in each size that can be met."""
    sizes = sorted({whole(n, "Each size", least=1) for n in (_SIZES if sizes is None else sizes)})
    if not sizes:
        raise InputError("sizes is empty. Give numbers of sites such as [25, 50, 100].")
    check_size(sizes[-1], "optimised")
    proposals = "halton" if method == "optimised" else method
    thinning = DEFAULT_INCLUSION if inclusion == "none" else inclusion
    rounds: list[Designs] = [{} for _ in range(replicates)]
    refusals, sizer = {}, Sizer(model, constraints and replace(constraints, budget=None))
    for size in sizes:
        n, limits = sizer(size)
        settings: dict[str, Any] = options | {"n": n, "constraints": limits}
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
            refusals[size] = error
            continue
        for designs, more in zip(rounds, drawn, strict=True):
            designs |= more | {("optimised", n): best}
    if not rounds[0]:
        raise refusals[sizes[0]]
    if refusals:
        reason = next(iter(refusals.values()))
        warn(f"The sizes {few_of(refusals)} are left out, as they cannot be met. {reason}")
    return rounds


def _scores(
    subjects: list[Any],
    parts: Array,
    rounds: list[Designs],
    criterion: str,
    effort: float | None,
    draws: int,
    generator: np.random.Generator,
) -> pd.DataFrame:
    """A row for each design, with the species' criteria weighted and their largest CV."""
    scores, unit = pd.DataFrame(0.0, range(len(rounds)), pd.Index(rounds[0])), 1.0
    cvs = pd.DataFrame(np.nan, scores.columns, ["cv", "cv_std_error"])
    for subject, share in zip(subjects, parts, strict=True):
        before = SimulatedSurveys(subject, [criterion], draws=2, rng=0).before()[criterion]
        found = criteria_by_round(subject, rounds, [criterion, "total"], effort, draws, generator)
        if reason := flaw(criterion, found[criterion].mean().max(), before):
            raise InputError(f"{criterion} cannot be used here: {reason}. Use criterion 'catch'.")
        scores += share * found[criterion] / (before or 1)
        unit = before if len(subjects) == 1 and before else 1.0
        own = pd.DataFrame({"cv": found["total"].mean(), "cv_std_error": found["total"].sem()})
        cvs = cvs.mask(own["cv"].gt(cvs["cv"].fillna(0)) & bool(share), own, axis=0)
    if cvs["cv"].isna().all():
        warn(f"No CV is given: {NO_CV}.")
    return pd.DataFrame(
        {
            "estimate": scores.mean() * unit,
            "std_error": scores.sem() * unit,
            "remaining": np.nan if criterion == "kl" else scores.mean().clip(upper=1),
        }
    ).join(cvs.assign(detectable_decline=detectable_decline(cvs["cv"].to_numpy())))


def detectable_decline(cv: Array) -> Array:
    """The fall that two independent surveys with this CV detect with 80% power, at the 5% level.

    >>> round(float(detectable_decline(0.2)), 2)
    0.54
    """
    return -np.expm1(-(ndtri(0.975) + ndtri(0.8)) * np.sqrt(2 * np.log1p(np.square(cv))))


def smallest_n(curve: pd.DataFrame, criterion: str, target: float) -> int | None:
    """Interpolate what grows nearly in step with n: the nats, or one over the remaining share."""
    n = np.append(0, curve["n"])
    if criterion == "kl":
        gain, wanted = np.append(0, curve["estimate"]), target
    else:
        gain, wanted = 1 / np.append(1, curve["remaining"]), 1 / target
    return _reached(n, gain, wanted)


def _n_for_cv(curve: pd.DataFrame, target: float) -> int | None:
    return _reached(np.append(0, curve["n"]), np.append(0, curve["cv"] ** -2.0), target**-2.0)


def _reached(n: Array, gain: Array, wanted: float) -> int | None:
    if not (gain >= wanted).any():
        return None
    first = int(np.argmax(gain >= wanted))
    return int(np.ceil(np.interp(wanted, gain[first - 1 : first + 1], n[first - 1 : first + 1])))
