"""Moved to geodesign.criteria."""

from geodesign.criteria.scoring import criterion_named as objective_named

__all__ = ["objective_named"]
