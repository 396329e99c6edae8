"""What a design is asked to be: where, how large, by which method and within which limits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geodesign._checks import amount, whole
from geodesign._types import Array
from geodesign.designs.allocation import Sharing
from geodesign.designs.inclusion import Inclusion, Rule, Tuning
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.limits.fixed import Fixed, read_fixed
from geodesign.designs.space import Map, Space, Subject, space_of
from geodesign.domain import Domain
from geodesign.errors import InputError, muted
from geodesign.field.boat import Boat
from geodesign.model import Model
from geodesign.options.design import DEFAULT_INCLUSION
from geodesign.options.keywords import pick


@dataclass(frozen=True, kw_only=True, eq=False)
class DesignProblem:
    """All that `draw` needs but the random state. Vary it with `dataclasses.replace`.

    `domain` holds the places and weeks. `models` are of that domain, one for each species, and
    there may be none. In place of both, `domain` can be a `Space` that brings its own processes,
    such as the unit cube. The other fields are the arguments of `geodesign.design`.

    What follows from the fields is worked out once, so many designs of one problem are cheap.
    """

    domain: Domain | Space
    models: Sequence[Model] = ()
    constraints: Constraints = field(default_factory=Constraints)
    n: int | None = None
    target_cv: float | None = None
    boat_days: int | None = None
    boat: Boat | None = None
    method: str = "halton"
    inclusion: Rule = DEFAULT_INCLUSION
    criterion: str | None = None
    weights: Sequence[float] | None = None
    effort: float | None = None
    spacing: float | None = None
    tuning: Tuning = field(default_factory=Tuning)

    def __post_init__(self) -> None:
        if self.n is not None:
            whole(self.n, "design.n", least=1)
        amount("design.spacing", self.spacing)
        amount("design.effort", self.effort)
        if self.target_cv is not None and (self.n is not None or self.boat_days is not None):
            other = "boat_days" if self.n is None else "n"
            raise InputError(f"design.{other} and design.target_cv both set the size. Keep one.")

    @classmethod
    def of(cls, subject: Subject, **keywords: Any) -> Self:
        """The problem that a public function's first argument and keywords describe."""
        space, tuning = space_of(subject), pick(Tuning, keywords)
        given = {k: v for k, v in keywords.items() if v is not None and k not in vars(tuning)}
        if isinstance(space, Map):
            return cls(domain=space.domain, models=space.models, tuning=tuning, **given)
        return cls(domain=space, tuning=tuning, **given)

    def resized(self, n: int) -> Self:
        """The problem for n sites, or as many as are fixed. Strata keep their proportions."""
        with muted():  # the design will say what there is to say
            strata, held = self.allowed.strata, self.fixed.strata
        asked = np.array([stratum.n or 0 for stratum in strata])
        if not asked.any():
            least = (
                self._sharing.least(self.fixed)[1].sum() + (held < 0).sum() if self.shared else 0
            )
            return self._like(n=int(max(n, len(held), least)), target_cv=None)
        outside = int((held < 0).sum())
        least = np.bincount(held[held >= 0], minlength=len(strata))
        numbers = np.maximum(apportioned(asked, max(n - outside, 0)), least).tolist()
        by_name = {stratum.name: k for stratum, k in zip(strata, numbers, strict=True)}
        limits = replace(self.constraints, stratum_n=by_name)
        return replace(self, n=sum(numbers) + outside, target_cv=None, constraints=limits)

    def _like(self, **sizes: Any) -> Self:
        """Of another size, without working out again what does not depend on it."""
        twin = replace(self, **sizes)
        kept = vars(self).keys() & {"space", "allowed", "chances", "fixed", "_sharing"}
        vars(twin).update({name: vars(self)[name] for name in kept})
        return twin

    @property
    def shared(self) -> bool:
        """Are there strata that have no numbers of their own?"""
        return self.constraints.strata is not None and self.constraints.stratum_n is None

    @cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self.allowed, self.chances, spread=self.method != "random")

    @cached_property
    def numbers(self) -> Array:
        """The sites in each stratum, the fixed ones included."""
        if not self.shared:
            return np.array([stratum.n for stratum in self.allowed.strata], int)
        if self.n is None:
            raise InputError(
                "design.strata has no n, so the strata share design.n. Give one or the other."
            )
        return self._sharing.numbers(self.n, self.fixed)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def space(self) -> Space:
        return self.domain if isinstance(self.domain, Space) else Map(self.domain, self.models)

    @cached_property
    def allowed(self) -> AllowedArea:
        """The constraints, laid on the space."""
        return AllowedArea(self.space, self.constraints)

    @cached_property
    def chances(self) -> Inclusion:
        """The inclusion rule, from 0 to 1: `chances[week]` is a map of the places."""
        return Inclusion(self.space, self.inclusion, self.weights, self.tuning)

    @cached_property
    def fixed(self) -> Fixed:
        return read_fixed(self.allowed, self.chances)


def apportioned(numbers: Array, n: int) -> Array:
    """Whole numbers in the same proportions that add up to n, by largest remainders."""
    floors, remainders = np.divmod(numbers * n, numbers.sum())
    floors[np.argsort(-remainders, kind="stable")[: n - floors.sum()]] += 1
    return floors
