"""The keys of [design] that a command's flags can replace."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Overrides:
    n: int | None = None
    method: str | None = None
    inclusion: str | None = None
    seed: int | None = None
    boat_days: int | None = None
