"""The ways of proposing sites."""
