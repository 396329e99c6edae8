"""Observations, sites and catches, checked against a region."""
