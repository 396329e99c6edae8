"""Run a method under the limit on sites beyond the observed range of a covariate."""

import math
from collections.abc import Callable
from dataclasses import replace

from geodesign._checks import few_of
from geodesign.designs.methods.base import Outcome
from geodesign.designs.request import Request
from geodesign.errors import DesignError, muted, warn
from geodesign.model.cautions import MOST_UNSEEN

Run = Callable[[Request], Outcome]


def within_range(run: Run, request: Request, *, by_default: bool) -> Outcome:
    """A limit that the user gave always holds. The default one gives way until the sites fit."""
    allowed = request.allowed
    if allowed.beyond_cells is None:
        return run(request)
    given = allowed.constraints.max_extrapolated is not None
    most = request.allowance(request.n) if given or by_default else math.inf
    while True:
        try:
            outcome = run(replace(request, most_beyond=most))
        except DesignError:
            if given or most >= request.quotas.sum():
                raise
            outcome = _relaxed(run, request, most)
            break
        # If a budget or boat days settle the number of sites, only now is the allowance known.
        due = request.allowance(len(outcome.taken.points))
        if most == math.inf or _new_beyond(request, outcome) <= due:
            break
        most = due
    count = _caution(request, outcome, limited=most < math.inf)
    return replace(outcome, facts=outcome.facts | {"extrapolated": count})


def _new_beyond(request: Request, outcome: Outcome) -> int:
    return int(request.allowed.beyond(outcome.taken.points[len(request.fixed.points) :]).sum())


def _relaxed(run: Run, request: Request, failed: float) -> Outcome:
    """The design with the fewest sites beyond that fits, found by bisection."""
    best = run(request)  # if this fails too, the limit was not the cause
    while (fits := _new_beyond(request, best)) > failed + 1:
        middle = (fits + failed) // 2
        try:
            with muted():
                best = run(replace(request, most_beyond=middle))
        except DesignError:
            failed = middle
    return best


def _caution(request: Request, outcome: Outcome, *, limited: bool) -> int:
    allowed, points = request.allowed, outcome.taken.points
    count, share = int(allowed.beyond(points).sum()), allowed.most_extrapolated
    assert allowed.beyond_cells is not None
    extent = float(allowed.beyond_cells.mean())
    if not count and limited and extent > MOST_UNSEEN:
        warn(
            f"0 of {len(points)} sites lie beyond the observed range of "
            f"{few_of(allowed.extrapolated)}, so the maps stay a guess in the {extent:.0%} of the "
            "region that does."
        )
    elif count:
        names = [name for name in allowed.extrapolated if allowed.beyond(points, name).any()]
        if not limited:
            rest = "Set design.max_extrapolated to limit their share."
        elif count > share * len(points) + 1e-9:
            rest = f"The other constraints leave no way to keep their share to {share:g}."
        else:
            rest = f"design.max_extrapolated keeps their share to at most {share:g}."
        warn(
            f"{count} of {len(points)} sites {'lies' if count == 1 else 'lie'} beyond the observed "
            f"range of {few_of(names)}, where the maps are a guess. {rest}"
        )
    if any(part.beyond and not part.expected for part in outcome.parts or ()):
        warn(
            f"With design.max_extrapolated = {share:g}, none of the {len(points)} sites may lie "
            f"beyond the observed range of {few_of(allowed.extrapolated)}, so the design weights "
            "leave that part of the region out. Raise it to cover that part too."
        )
    return count
