"""All that a model knows, apart from its domain. This is what is saved."""

from dataclasses import dataclass, field

import pandas as pd

from geodesign.gp import GaussianProcess, Posterior, Process, Slopes, process
from geodesign.gp.data import Data
from geodesign.model.catchability import Catchability
from geodesign.model.recipe import RECIPES, Recipe
from geodesign.model.terms import FREE_LEVEL, SAMPLED
from geodesign.model.timing import SHIFT_SD_DAYS, TIMING, Updated, timing_slopes


@dataclass(frozen=True)
class Convergence:
    """How the hyperparameters were found."""

    converged: bool
    iterations: int
    omitted: list[str]
    blocks: int = 1


@dataclass(frozen=True, eq=False)
class State:
    """A prior, and the counts that it has seen. `process` gives their posterior."""

    name: str
    effort: float
    prior: GaussianProcess
    observations: pd.DataFrame | None = None  # inputs, count and effort
    catches: pd.DataFrame | None = None  # the same, from the season that is being planned
    shift_days: float = 0.0  # how much later than usual that season runs
    slopes: Slopes = field(default_factory=Slopes)
    inducing_points: int | None = None
    search: Convergence | None = None
    terms: str = "paper"  # names the recipe
    shift_sd_days: float | None = None
    catchability: Catchability = field(default_factory=Catchability)
    year: int | None = None  # the planned year, where it is not the usual one

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.terms]

    @property
    def usual_catches(self) -> pd.DataFrame | None:
        """This season's catches, moved onto the usual calendar."""
        if self.catches is None or "day" not in self.catches:
            return self.catches
        return self.catches.assign(day=self.catches["day"] - self.shift_days)

    @property
    def rows(self) -> pd.DataFrame | None:
        """All observations, on the usual calendar."""
        parts = [part for part in (self.observations, self.usual_catches) if part is not None]
        return pd.concat(parts, join="inner", ignore_index=True) if parts else None

    @property
    def free_level(self) -> float:
        """The variance of a sampled year's own level."""
        unit = self.prior.kernel.total_variance if self.prior.likelihood.is_measurement else 1.0
        return FREE_LEVEL * unit * self.recipe.own_levels

    def process(self) -> Process:
        """The posterior given the observations and the catches."""
        return self.updated(self.before_catches() if self.recipe.years_differ else None)

    def before_catches(self) -> Process:
        earlier = self._given(self.observations)
        earlier = earlier.recentred() if self.recipe.centred else earlier
        earlier.free_level = self.free_level
        return earlier

    def updated(self, earlier: Process | None) -> Process:
        """`process`, from that of `before_catches`, which a recipe without years does not need."""
        if earlier is None or not self.recipe.years_differ:
            return self._given(self.rows)
        catches = self.usual_catches
        if catches is None:
            return earlier
        catches = catches.assign(**{SAMPLED: 1.0})
        if self.shift_sd_days is not None:
            catches[TIMING] = timing_slopes(earlier, self.prior.mean, catches["day"].to_numpy())
        # The curve has been moved already, so the prior of a further delay leans back.
        return Updated(earlier, catches, delay=-self.shift_days / SHIFT_SD_DAYS).recentred()

    def _given(self, rows: pd.DataFrame | None) -> Process:
        if rows is None:
            return self.prior
        rows = rows.assign(**{SAMPLED: 1.0})
        data = self.prior.observe(rows, rows["count"], rows["effort"], self.slopes)
        return self.given(self.prior, data)

    def given(self, prior: GaussianProcess, data: Data) -> Posterior:
        """Catches never change the solver."""
        exact = len(data if self.observations is None else self.observations) <= process.MOST_EXACT
        return Posterior(prior, data, self.inducing_points, exact=exact)
