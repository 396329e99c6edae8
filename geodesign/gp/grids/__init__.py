"""Predictions at every pair of a place and a time."""
