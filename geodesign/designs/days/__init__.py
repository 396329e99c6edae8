"""Designs by boat days: the weeks, the sites and each day's route, chosen together."""

from geodesign.designs.days.calendar import calendar_for as charter_for
from geodesign.designs.days.planner import plan_days

__all__ = ["charter_for", "plan_days"]
