"""The fewest samples that give the total a stated precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geodesign._checks import positive, shares
from geodesign._types import Array, Rng
from geodesign.criteria.scoring import SimulatedSurveys, fewer_draws
from geodesign.criteria.total import NO_CV
from geodesign.designs.design import Design
from geodesign.designs.precision import design_cv
from geodesign.designs.problem import DesignProblem
from geodesign.designs.request import room_for
from geodesign.errors import DesignError, InputError, collected, muted, warn

MOST_SITES = 2_000  # scoring more takes too long to search over
_FIRST = 30
_TARGET_SETS = 3  # each with its own targets: the search would seize on the luck of a single one
_DRAWS = 120  # for each
_CLOSE = 0.05  # sizes that differ by less than this share are within the error of the simulation


@dataclass(frozen=True)
class _Tried:
    design: Design
    scores: Array  # each species' CV and its standard error
    cv: float  # the largest among the species that count
    warned: list[str]


def check_target_cv(target_cv: float) -> None:
    if positive(target_cv, "design.target_cv") >= 1:
        raise InputError(f"design.target_cv is a share, such as 0.2 for 20%, not {target_cv}.")


def fewest_samples(
    problem: DesignProblem, draw: Callable[[DesignProblem, int], Design], most: int, rng: Rng
) -> Design:
    """The smallest design whose expected CV is at most the problem's `target_cv`.

    Every species with a weight must reach it. The size is found to within 5%. Under `precision`
    it is the CV of the design-based total, and otherwise that of the model's.
    """
    target = problem.target_cv or 0.0
    check_target_cv(target)
    problem = replace(problem, criterion=problem.criterion or "total")
    seed = int(np.random.default_rng(rng).integers(2**63))
    with muted():
        fixed = problem.fixed
    subjects = problem.models or problem.space.processes
    counted = shares(problem.weights, len(subjects)) > 0
    generator = np.random.default_rng(seed)
    by_weights = problem.inclusion == "precision" and problem.method != "optimised"
    surveys = [
        [SimulatedSurveys(one, ["total"], draws=_DRAWS, rng=generator) for _ in range(_TARGET_SETS)]
        for one in ([] if by_weights else subjects)
    ]
    if surveys and np.isnan([own[0].before()["total"] for own in surveys])[counted].any():
        raise InputError(f"design.target_cv cannot be used: {NO_CV}. Give design.n.")

    def weighted(design: Design, sized: DesignProblem) -> Array:
        others = [draw(sized, seed + i) for i in range(1, _TARGET_SETS)]
        cvs = design_cv(sized.space, [design, *others], problem.effort)
        if np.isnan(cvs[counted]).any():
            why = design.no_weights or f"{NO_CV.capitalize()}."
            raise InputError(f"design.target_cv cannot be used with this design. {why}")
        return np.column_stack([cvs, _CLOSE * cvs])

    def modelled(design: Design) -> Array:
        draws, effort = fewer_draws(_DRAWS, design.n), problem.effort
        found = [
            [each.score(design.ahead, draws=draws, effort=effort)["total"] for each in own]
            for own in surveys
        ]
        return np.mean(found, axis=1) / [1, math.sqrt(_TARGET_SETS)]

    def attempt(n: int) -> _Tried:
        with collected() as warned:
            design = draw(sized := problem.resized(n), seed)
        with muted():
            scores = weighted(design, sized) if by_weights else modelled(design)
        return _Tried(design, scores, float(scores[counted, 0].max()), warned)

    most, room = min(most, MOST_SITES), len(fixed.points) + room_for(problem.allowed, fixed)
    limit = f"This method is tried with at most {most:,} sites."
    if room < most:
        most, limit = int(room), "The open weeks and max_per_week leave room for no more."
    least = max(
        len(fixed.points) + (not len(fixed.pending)), problem.resized(1).n or 1, 2 * by_weights
    )
    best = _search(attempt, target, least, max(most, least), limit)
    for message in best.warned:
        warn(message)
    cvs, errors = best.scores.T.tolist()
    origin = replace(
        best.design.origin, target_cv=target, expected_cv=cvs, expected_cv_std_error=errors
    )
    return replace(best.design, origin=origin)


def _search(
    attempt: Callable[[int], _Tried], target: float, least: int, most: int, limit: str
) -> _Tried:
    """Narrow the gap between a size that falls short and one that suffices or cannot be placed."""
    tried: dict[int, _Tried] = {}
    refusal = None
    short, beyond = least - 1, most + 1
    n = min(max(_FIRST, least), most)
    while True:
        try:
            tried[n] = attempt(n)
        except DesignError as error:
            refusal, beyond = error, n
        else:
            short, beyond = (n, beyond) if tried[n].cv > target else (short, n)
        step = max(1, int(_CLOSE * beyond)) if beyond in tried else 1
        if beyond - short <= step:
            break
        guess = _size_for(target, {size: each.cv for size, each in tried.items()})
        if not tried or (guess >= beyond and beyond not in tried and refusal):
            guess = (short + beyond) // 2
        n = max(short + 1, min(max(guess, short + step), beyond - step))
    if beyond in tried:
        return tried[beyond]
    if short not in tried:
        assert refusal is not None
        raise refusal
    raise DesignError(
        f"No design within the limits reaches design.target_cv = {target:g}. The largest, of "
        f"{tried[short].design.n:,} sites, has an expected CV of {tried[short].cv:.2g}: raise "
        f"the target to that, or widen the limits. {f'With more: {refusal}' if refusal else limit}"
    )


def _size_for(target: float, cvs: dict[int, float]) -> int:
    """The CV falls as a power of n. Fit that to the two sizes that came nearest to the target."""
    nearest = sorted(cvs, key=lambda n: abs(math.log(cvs[n] / target)))[:2]
    if not nearest:
        return 0
    n, power = nearest[0], 0.45
    if nearest[1:] and abs(math.log(nearest[1] / n)) > 0.2:  # else the slope is mostly noise
        power = -math.log(cvs[nearest[1]] / cvs[n]) / math.log(nearest[1] / n)
    return math.ceil(n * (cvs[n] / target) ** (1 / min(max(power, 0.2), 0.8)))
