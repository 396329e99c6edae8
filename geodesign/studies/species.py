"""What each species gives up in a joint design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geodesign._checks import shares
from geodesign._progress import tracked
from geodesign._types import Rng
from geodesign.criteria.scoring import CRITERIA, SimulatedSurveys, criterion_named
from geodesign.criteria.simulation import Score
from geodesign.designs.build import METHODS, draw
from geodesign.designs.design import Origin
from geodesign.designs.problem import DesignProblem
from geodesign.domain.samples.sites import read_points
from geodesign.errors import muted
from geodesign.model import Model
from geodesign.options.design import DEFAULT_CRITERION
from geodesign.studies.rounds import check_rounds


class Loss(NamedTuple):
    """A criterion under the joint design and under a species' own, and what sharing costs."""

    joint: float
    own: float
    loss: float
    std_error: float

    @classmethod
    def of(cls, criterion: str, joint: Score, own: Score) -> "Loss":
        ratio = joint.estimate / own.estimate
        error = float(np.hypot(joint.std_error, ratio * own.std_error)) / own.estimate
        sign = 1 if CRITERIA[criterion].lower_is_better else -1
        return cls(joint.estimate, own.estimate, sign * (ratio - 1), error)


def own_designs(
    problem: DesignProblem, model: Model, replicates: int, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """The sites of random designs for this species alone, or of one optimised design."""
    alone = replace(problem, models=[model], weights=None)
    count = 1 if problem.method == "optimised" else replicates
    with muted():
        return [draw(alone, rng).ahead for _ in tracked(range(count))]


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
    origin = Origin.from_dict(sites.attrs)  # the caller has only the table that `design` gave
    criterion = criterion or origin.criterion or DEFAULT_CRITERION
    criterion_named(criterion)
    check_rounds(draws, replicates)
    parts, generator = shares(weights, len(models)), np.random.default_rng(rng)
    if origin.method in METHODS:
        options = {"method": origin.method, "inclusion": origin.inclusion} | options
    problem = DesignProblem.of(models, criterion=criterion, effort=effort, **options)
    if "n" not in options and not (problem.method == "optimised" and problem.constraints.budget):
        problem = replace(problem, n=len(sites))
    points, rows = read_points(sites, near=models[0].domain.region), []
    for model, share in zip(tracked(models), parts, strict=True):
        surveys = SimulatedSurveys(model, [criterion], draws=draws, rng=generator)
        own = surveys.average(own_designs(problem, model, replicates, generator), effort=effort)
        joint = surveys.score(points, effort=effort)
        rows.append((model.name, share, *Loss.of(criterion, joint[criterion], own[criterion])))
    return pd.DataFrame(rows, columns=["species", "weight", *Loss._fields])
