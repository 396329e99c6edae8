"""The prior mean: what a model expects where the observations say nothing."""
