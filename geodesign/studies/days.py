"""What `sample_size` needs to measure a survey in boat days."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import few_of, whole
from geodesign.designs.build import design
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.space import Subject
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.field.boat import Boat
from geodesign.studies.rounds import Designs

_SHARES = (0.25, 0.5, 1, 1.5, 2)


def days_around(boat_days: int, boat: Boat) -> list[int]:
    """Numbers of days to try. For a ship they are whole cruises.

    >>> boat = Boat(harbour=(25, 60), speed_knots=12, minutes_per_sample=25, hours_per_day=8)
    >>> days_around(8, boat), days_around(42, replace(boat, days_at_sea=14))
    ([2, 4, 8, 12, 16], [14, 28, 42, 56, 84])
    """
    unit = boat.days_at_sea if boat_days > boat.days_at_sea else 1
    return sorted({boat_days, *(unit * max(round(s * boat_days / unit), 1) for s in _SHARES)})


def designs_by_days(
    model: Subject,
    boat: Boat | None,
    boat_days: Sequence[int] | int,
    constraints: Constraints | None,
    **options: Any,
) -> Designs:
    """The best design for each number of days, under the key ("optimised", days)."""
    given: Any = boat_days if np.ndim(boat_days) else [boat_days]
    wanted = sorted({whole(days, "Each of boat_days", least=1) for days in given})
    if not wanted:
        raise InputError("boat_days is empty. Give numbers of days such as [4, 8, 16].")
    options |= {"boat": boat, "constraints": constraints and replace(constraints, budget=None)}
    designs, refusals = {}, {}
    for days in wanted:
        try:
            with muted():  # none of these designs goes to sea
                sites = design(model, method="optimised", boat_days=days, **options)
            designs["optimised", days] = sites
        except DesignError as error:
            refusals[days] = error
    if not designs:
        raise refusals[wanted[0]]
    if refusals:
        reason = next(iter(refusals.values()))
        warn(f"{few_of(refusals)} boat days are left out, as they cannot be met. {reason}")
    return designs


def in_days(table: pd.DataFrame, designs: Designs, constraints: Constraints | None) -> pd.DataFrame:
    """Turn a table whose `n` holds the days into one with `boat_days`, the sites and their cost."""
    chosen = [designs["optimised", days] for days in table["n"]]
    price = constraints.cost_per_day if constraints else 0
    table.insert(1, "boat_days", table["n"])
    table["n"] = [len(sites) for sites in chosen]
    table["cost"] += [price * sites.attrs["boat_days"] for sites in chosen]
    return table
