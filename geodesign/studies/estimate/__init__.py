"""Totals by year and stratum, from the model and from the design's weights."""
