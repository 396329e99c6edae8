"""The options of a region's area."""

from dataclasses import dataclass

from geodesign.options.values import Axis, Name, Natural, Number, Positive

BUILTIN_LAND = ["gshhg"]


@dataclass(frozen=True, eq=False, kw_only=True)
class AreaOptions:
    x: Axis | None = None
    y: Axis | None = None
    within_m: Positive | None = None
    band: Natural | str | None = None
    variable: Name | None = None
    nodata: Number | None = None
