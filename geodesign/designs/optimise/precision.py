"""The fewest samples that give the total a stated precision."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodesign._checks import positive, shares
from geodesign._types import Array, Rng
from geodesign.criteria.scoring import SimulatedSurveys, fewer_draws
from geodesign.criteria.total import NO_CV
from geodesign.designs.inclusion import Inclusion
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.limits.fixed import read_fixed
from geodesign.designs.request import room_for
from geodesign.designs.space import Map, Subject, space_of
from geodesign.errors import DesignError, InputError, muted

MOST_SITES = 2_000  # scoring more takes too long to search over
_FIRST = 30
_PANELS = 3  # each with its own targets: the search would seize on the luck of a single one
_DRAWS = 120  # for each
_CLOSE = 0.05  # sizes that differ by less than this share are within the error of the simulation

Make = Callable[[int | None, Constraints | None, int], pd.DataFrame]


class Sizer:
    """Constraints for any number of sites. Strata keep their proportions and their fixed sites."""

    def __init__(self, model: Subject, constraints: Constraints | None) -> None:
        self.space, self.constraints = space_of(model), constraints
        with muted():  # the design will say what there is to say
            self.allowed = AllowedArea(self.space, constraints)
            self.fixed = read_fixed(self.allowed, Inclusion(self.space, "none"))

    def __call__(self, n: int) -> tuple[int, Constraints | None]:
        """The number of sites, which fixed ones may raise, and the constraints to go with it."""
        strata, held = self.allowed.strata, self.fixed.strata
        asked = np.array([stratum.n for stratum in strata])
        if self.constraints is None or not asked.any():
            return max(n, len(held)), self.constraints
        outside = int((held < 0).sum())
        least = np.bincount(held[held >= 0], minlength=len(strata))
        numbers = np.maximum(_apportioned(asked, max(n - outside, 0)), least).tolist()
        by_name = {stratum.name: k for stratum, k in zip(strata, numbers, strict=True)}
        return sum(numbers) + outside, replace(self.constraints, stratum_n=by_name)

    def ahead(self, sites: pd.DataFrame) -> pd.DataFrame:
        """The sites whose catch the model does not know yet."""
        keep = np.ones(len(sites), bool)
        if len(self.fixed.points):
            by_week = np.argsort(self.fixed.points["week"], kind="stable")
            keep[sites["fixed"].to_numpy()] = np.isin(by_week, self.fixed.pending)
        return sites[keep]


def _apportioned(numbers: Array, n: int) -> Array:
    """Whole numbers in the same proportions that add up to n, by largest remainders."""
    floors, remainders = np.divmod(numbers * n, numbers.sum())
    floors[np.argsort(-remainders, kind="stable")[: n - floors.sum()]] += 1
    return floors


@dataclass(frozen=True)
class _Tried:
    sites: pd.DataFrame
    scores: Array  # each species' CV and its standard error
    cv: float  # the largest among the species that count
    warned: list[warnings.WarningMessage]


def check_target_cv(target_cv: float) -> None:
    if positive(target_cv, "design.target_cv") >= 1:
        raise InputError(f"design.target_cv is a share, such as 0.2 for 20%, not {target_cv}.")


def fewest_samples(
    make: Make,
    model: Subject,
    target_cv: float,
    *,
    most: int,
    constraints: Constraints | None = None,
    weights: Sequence[float] | None = None,
    effort: float | None = None,
    rng: Rng = None,
) -> pd.DataFrame:
    """The smallest ``make(n, constraints, seed)`` whose expected CV is at most the target.

    Every species with a weight must reach it. The size is found to within 5%.
    """
    check_target_cv(target_cv)
    sizer, seed = Sizer(model, constraints), int(np.random.default_rng(rng).integers(2**63))
    space, fixed = sizer.space, sizer.fixed
    subjects = space.models if isinstance(space, Map) else space.processes
    counted = shares(weights, len(subjects)) > 0
    generator = np.random.default_rng(seed)
    panels = [
        [SimulatedSurveys(subject, ["total"], draws=_DRAWS, rng=generator) for _ in range(_PANELS)]
        for subject in subjects
    ]
    if np.isnan([own[0].before()["total"] for own in panels])[counted].any():
        raise InputError(f"design.target_cv cannot be used: {NO_CV}. Give design.n.")

    def attempt(n: int) -> _Tried:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            sites = make(*sizer(n), seed)
        ahead, draws = sizer.ahead(sites), fewer_draws(_DRAWS, n)
        with muted():
            found = [
                [panel.score(ahead, draws=draws, effort=effort)["total"] for panel in own]
                for own in panels
            ]
        scores = np.mean(found, axis=1) / [1, math.sqrt(_PANELS)]
        return _Tried(sites, scores, float(scores[counted, 0].max()), warned)

    most, room = min(most, MOST_SITES), len(fixed.points) + room_for(sizer.allowed, fixed)
    limit = f"This method is tried with at most {most:,} sites."
    if room < most:
        most, limit = int(room), "The open weeks and max_per_week leave room for no more."
    least = len(fixed.points) + (not len(fixed.pending))
    best = _search(attempt, target_cv, least, max(most, least), limit)
    for each in best.warned:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    best.sites.attrs |= {
        "target_cv": target_cv,
        "expected_cv": best.scores[:, 0].tolist(),
        "expected_cv_std_error": best.scores[:, 1].tolist(),
    }
    return best.sites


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
        f"{len(tried[short].sites):,} sites, has an expected CV of {tried[short].cv:.2g}: raise "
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
