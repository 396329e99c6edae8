from geodesign.designs.days.calendar import calendar_for as charter_for
from geodesign.designs.days.calendar import days_per_week

__all__ = ["charter_for", "days_per_week"]
