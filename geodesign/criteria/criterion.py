"""What every criterion provides, and the design that it is given to judge."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from geodesign._threads import cached_property
from geodesign._types import Array
from geodesign.criteria.targets import Population, Targets
from geodesign.gp import Points, Process
from geodesign.gp.batch import Batch
from geodesign.gp.gaussian import JITTER, JointGaussian
from geodesign.likelihoods import Likelihood

SCENARIOS = 12
_SLACK = 1.05  # for the error of the simulation, when a survey teaches next to nothing


@dataclass(frozen=True, eq=False)
class Trial:
    """Samples that might be taken, and what is known of the latent field there."""

    process: Process
    sites: Points
    effort: Array

    @cached_property
    def prior(self) -> JointGaussian:
        covariance = self.process.covariance(self.sites, self.sites)
        jitter = JITTER * self.process.kernel.total_variance
        return JointGaussian(self.sites.mean, covariance, jitter)

    def cross(self, targets: Targets) -> Array:
        """The covariance of the targets with the sites, a row for each target."""
        return self.process.covariance(targets.points, self.sites)

    def noise(self, rng: np.random.Generator, lift: Array | float = 0.0) -> Array:
        """One over the information of each sample, in a row for each scenario of the field."""
        covariance = self.prior.covariance
        variance = np.maximum(np.diag(covariance), 1e-12)
        steady = JointGaussian(
            self.sites.mean, covariance, 1e-4 * variance + 1e-6 * variance.mean()
        )
        fields = steady.deviations(SCENARIOS // 2, rng)
        # Only the order of the draws is kept. Every candidate then has the same quantiles, and
        # none is chosen for its luck.
        ranks = np.concatenate([fields, -fields]).argsort(axis=0).argsort(axis=0)
        latent = self.sites.mean + lift + np.sqrt(variance) * ndtri((ranks + 0.5) / SCENARIOS)
        information = self.process.likelihood.information(np.clip(latent, -60, 60), self.effort)
        noise = np.broadcast_to(1 / np.maximum(information, 1e-30), latent.shape)
        return np.maximum(noise, 1e-5 * variance)

    def variance_left(self, targets: Targets, cross: Array, noise: Array, taken: Array) -> Array:
        """The targets' variances after a typical survey at the sites with these numbers."""
        joint = self.prior[taken].covariance + np.diag(np.median(noise, axis=0)[taken])
        removed = np.vecdot(cross[:, taken], np.linalg.solve(joint, cross[:, taken].T).T)
        return np.maximum(targets.points.variance - removed, 0)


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


@dataclass(frozen=True, eq=False)
class Objective:
    """A criterion in the form that a search can optimise, for a list of candidates.

    Each count stands in as a Gaussian observation with the variance ``noise``, which has a row for
    each scenario. The gain is the fall in the summed variances of some linear functions of the
    field, whose covariances with the candidates are the rows of ``loadings``. They are scaled so
    that the gain is a share of today's loss. Without loadings it is the information, in nats.
    """

    noise: Array
    loadings: Array | None = None


class Criterion(ABC):
    """One measure of what a survey leaves unknown. To add one, list it in `scoring.CRITERIA`.

    It is made once for many designs, which share whatever it draws at random. ``draws`` is the
    most simulated surveys that a design will get. If ``quick``, it may use fewer targets.
    """

    title: ClassVar[str] = ""  # for plots. Plans show, and designs can seek, those that have one
    lower_is_better: ClassVar[bool] = True
    tolerance: ClassVar[float] = 0.005  # the relative error of simulation at which a plan stops

    def __init__(
        self, population: Population, draws: int, rng: np.random.Generator, *, quick: bool = False
    ) -> None:
        self.population, self.draws, self.rng, self.quick = population, draws, rng, quick
        self.likelihood = population.process.likelihood

    @classmethod
    def suited_to(cls, population: Population) -> type["Criterion"]:
        """The form of this criterion that these targets need."""
        return cls

    @classmethod
    def meaningless_for(cls, likelihood: Likelihood) -> str | None:
        """Why a plan does not show it for such observations."""
        return None

    @classmethod
    def flaw(cls, estimate: float, before: float, error: float = 0.0) -> str | None:
        """Why a score cannot be trusted, if it cannot. On average no survey adds uncertainty."""
        if not np.isfinite([estimate, before]).all():
            return "it is too large to compute"
        if cls.lower_is_better and estimate > _SLACK * before:
            return (
                "it comes out larger after the survey than before, since the approximation fails "
                "where the model is very unsure and most catches are zero"
            )
        return None

    @classmethod
    def shown(cls, estimate: float, before: float) -> float:
        """A sound score, without the excess over ``before`` that simulation may leave."""
        return min(estimate, before) if cls.lower_is_better else estimate

    def before(self) -> float:
        """The value without any survey."""
        return 0.0

    @abstractmethod
    def scorer(self, trial: Trial, field: Array) -> Scorer:
        """``field`` has a row for each survey that may be simulated: f − mean at the sites."""

    def objective(self, candidates: Trial, current: Array) -> Objective:
        """``current`` numbers the candidates of the best design so far, and may be empty."""
        raise NotImplementedError
