"""What a model is made of, as data. ``model.terms`` names one of the `RECIPES`."""

from dataclasses import dataclass, replace

from geodesign.errors import InputError, unknown
from geodesign.model.terms import FULL_TERMS, LEVEL_VARIANCE, PAPER_TERMS, ModelTerm
from geodesign.model.timing import Timing
from geodesign.options.model import TERMS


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
    soft_link: bool = False  # a fit to counts or weights bends the link's upper tail
    own_levels: bool = False  # a year that has been sampled does not lean on the others

    @property
    def prior_widths(self) -> dict[str, tuple[float, ...]]:
        return {term.name: term.widths for term in self.terms if term.widths}


_YEARLY = Recipe(FULL_TERMS, Timing(), years_differ=True, shaped_mean=True, centred=True)
FORMAT_2 = "full, as saved in format 2"
RECIPES = {
    "full": replace(_YEARLY, soft_link=True, own_levels=True),
    "paper": Recipe(PAPER_TERMS, Timing(level_variance=LEVEL_VARIANCE)),
    FORMAT_2: _YEARLY,
}


def recipe_named(name: str) -> Recipe:
    if name not in TERMS:
        raise InputError(unknown("terms", name, TERMS))
    return RECIPES[name]
