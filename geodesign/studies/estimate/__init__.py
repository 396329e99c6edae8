"""Totals by year and stratum, from the model and from the design's weights."""

from geodesign.studies.estimate.totals import change, estimate

__all__ = ["change", "estimate"]
