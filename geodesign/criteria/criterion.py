"""What every criterion provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geodesign._types import Array
from geodesign.criteria.targets import Population, Targets
from geodesign.criteria.trial import Trial
from geodesign.gp.batch import Batch


@dataclass(frozen=True, eq=False)
class Scorer:
    """A criterion, made ready for one design.

    ``score`` takes a batch of simulated surveys and their row numbers. It returns one value for
    each survey and, if the criterion averages over ``targets``, each target's sum over the surveys.
    ``exact`` takes the one posterior of Gaussian observations and returns the expectation, whole
    or for each target. A scorer with a ``tilt`` has it added to the simulated fields.
    ``finish`` turns the expectation and its standard error into the criterion and its own.
    """

    score: Callable[[Batch, slice], tuple[Array, Array | float]]
    exact: Callable[[Batch], Array | float]
    targets: Targets | None = None
    tilt: Array | None = None
    finish: Callable[[float, float], tuple[float, float]] = lambda value, error: (value, error)


class Criterion(ABC):
    """Made once for a round of designs, which share whatever it draws at random."""

    lower_is_better: ClassVar[bool] = True

    def __init__(self, population: Population, draws: int, rng: np.random.Generator) -> None:
        self.population, self.draws, self.rng = population, draws, rng

    def before(self) -> float:
        """The value without any survey."""
        return 0.0

    @abstractmethod
    def scorer(self, trial: Trial, field: Array) -> Scorer: ...
