"""How an observation y depends on the latent value f. A count has mean effort · exp(f).

>>> float(NegativeBinomial(r=2.0).information(0.0, 2.0))
1.0
"""

from geodesign.likelihoods.base import Dispersed as Dispersed
from geodesign.likelihoods.base import Likelihood
from geodesign.likelihoods.binomial import Binomial
from geodesign.likelihoods.counts import Counts as Counts
from geodesign.likelihoods.counts import NegativeBinomial, Poisson
from geodesign.likelihoods.gaussian import Gaussian
from geodesign.likelihoods.tweedie import Tweedie

__all__ = ["Binomial", "Gaussian", "Likelihood", "NegativeBinomial", "Poisson", "Tweedie"]

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "tweedie": Tweedie,
    "binomial": Binomial,
    "gaussian": Gaussian,
}
