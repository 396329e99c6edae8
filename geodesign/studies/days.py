"""The numbers of boat days that `sample_size` tries."""

from geodesign.field.boat import Boat

_SHARES = (0.25, 0.5, 1, 1.5, 2)


def days_around(boat_days: int, boat: Boat) -> list[int]:
    """Numbers of days to try. For a ship they are whole cruises.

    >>> from dataclasses import replace
    >>> boat = Boat(harbour=(25, 60), speed_knots=12, minutes_per_sample=25, hours_per_day=8)
    >>> days_around(8, boat), days_around(42, replace(boat, days_at_sea=14))
    ([2, 4, 8, 12, 16], [14, 28, 42, 56, 84])
    """
    unit = boat.days_at_sea if boat_days > boat.days_at_sea else 1
    return sorted({boat_days, *(unit * max(round(s * boat_days / unit), 1) for s in _SHARES)})
