"""What a model is made of, as data. ``model.terms`` names one of the `RECIPES`."""

from dataclasses import dataclass

from geodesign.errors import InputError, unknown
from geodesign.model.terms import FULL_TERMS, LEVEL_VARIANCE, PAPER_TERMS, ModelTerm
from geodesign.model.timing import Timing


@dataclass(frozen=True)
class Recipe:
    """f = prior mean + Σ ``terms``, and how a posterior of f takes in a season's catches.

    With ``years_differ``, every year is one of its own: a stated amount sets it apart where the
    counts cannot, and catches update the posterior of the earlier years. Without it, they join the
    earlier counts.
    """

    terms: tuple[ModelTerm, ...]
    timing: Timing
    years_differ: bool = False
    shaped_mean: bool = False  # the prior mean falls away from the best day and habitat
    centred: bool = False  # on the posterior's mean, since among zeros its mode is too high

    @property
    def prior_widths(self) -> dict[str, tuple[float, ...]]:
        return {term.name: term.widths for term in self.terms if term.widths}


RECIPES = {
    "full": Recipe(FULL_TERMS, Timing(), years_differ=True, shaped_mean=True, centred=True),
    "paper": Recipe(PAPER_TERMS, Timing(level_variance=LEVEL_VARIANCE)),
}


def recipe_named(name: str) -> Recipe:
    if name not in RECIPES:
        raise InputError(unknown("terms", name, RECIPES))
    return RECIPES[name]
