"""Designs by boat days: the weeks, the sites and each day's route, chosen together."""
