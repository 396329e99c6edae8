"""geodesign beside GPBoost and GPy, on spatial models that all three can express.

pip install ".[benchmarks]"
python benchmarks/rivals.py

Times are processor seconds on one thread.
"""

from collections.abc import Callable

import gpboost
import GPy
import numpy as np
import pandas as pd
from paper_size import OBSERVATIONS
from speed import timed
from threadpoolctl import threadpool_limits

import geodesign as gd
from geodesign.gp.batch import laplace_batch
from geodesign.gp.hyperparameters import LogPosterior, maximise
from geodesign.kernels import Matern32

VARIANCE, LENGTH, MEAN = 1.0, 0.3, 1.0
KERNEL = VARIANCE * Matern32(["x", "y"], length_scale=LENGTH)


def square(n: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.random((n, 2)), columns=["x", "y"])


def simulate(sites: pd.DataFrame, draws: int, rng: np.random.Generator) -> np.ndarray:
    lower = np.linalg.cholesky(KERNEL(sites) + 1e-9 * np.eye(len(sites)))
    return MEAN + rng.standard_normal((draws, len(sites))) @ lower.T


def gpboost_model(sites: pd.DataFrame) -> gpboost.GPModel:
    return gpboost.GPModel(
        gp_coords=sites.to_numpy(), cov_function="matern", cov_fct_shape=1.5, likelihood="poisson"
    )


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    return float(np.median([timed(work)[1] for _ in range(repeats)]))


def expected_apv() -> None:
    rng = np.random.default_rng(1)
    sites, targets = square(100, rng), square(8_000, rng)
    gp = gd.GaussianProcess(KERNEL, gd.likelihoods.Poisson())
    ours = (
        seconds(lambda: gd.evaluate(gp, sites, targets, criteria=["apv"], draws=1000, rng=1), 5)
        / 1000
    )
    print(f"expected apv: {1e3 * ours:.3f} ms a draw, set-up included")

    f = simulate(sites, 40, rng) - MEAN
    y = rng.poisson(np.exp(f)).astype(float)
    cross = KERNEL(sites, targets)
    batch = laplace_batch(KERNEL(sites), np.zeros(100), gp.likelihood, y, np.ones(100), f)
    answers = VARIANCE - batch.trace(cross @ cross.T / len(targets))
    boost = gpboost_model(sites)

    def with_gpboost(counts: np.ndarray) -> float:
        result = boost.predict(
            y=counts,
            gp_coords_pred=targets.to_numpy(),
            cov_pars=np.array([VARIANCE, LENGTH]),
            predict_var=True,
            predict_response=False,
        )
        return result["var"].mean()

    def with_gpy(counts: np.ndarray) -> float:
        model = GPy.core.GP(
            sites.to_numpy(),
            counts[:, None],
            GPy.kern.Matern32(2, variance=VARIANCE, lengthscale=LENGTH),
            GPy.likelihoods.Poisson(),
            inference_method=GPy.inference.latent_function_inference.Laplace(),
        )
        return model.predict_noiseless(targets.to_numpy())[1].mean()

    def race(name: str, rival: Callable[[np.ndarray], float]) -> None:
        theirs: list[list[float]] = []
        rival(y[0])
        each = seconds(lambda: theirs.append([rival(counts) for counts in y])) / len(y)
        gap = abs(theirs / answers - 1).max()
        print(
            f"  {name}: {1e3 * each:.1f} ms a draw, {each / ours:.0f} × slower; "
            f"on the same counts the answers differ by at most {gap:.0e}"
        )

    race("GPBoost", with_gpboost)
    race("GPy", with_gpy)


def spatial_fit() -> None:
    rng = np.random.default_rng(2)
    sites = square(OBSERVATIONS, rng)
    y = rng.poisson(np.exp(simulate(sites, 1, rng)[0] - MEAN)).astype(float)
    start = gd.GaussianProcess(Matern32(["x", "y"], length_scale=0.12), gd.likelihoods.Poisson())
    objective = LogPosterior(start, [start.observe(sites, y, None, None)], dict(sites.std()))
    found, boost = [], gpboost_model(sites)
    ours, theirs = (
        seconds(lambda: found.append(maximise(objective))),
        seconds(lambda: boost.fit(y=y)),
    )
    (term,) = found[0].process.kernel.terms
    print(
        f"spatial fit, {OBSERVATIONS:,} counts: {ours:.1f} s, variance {term.variance:.2f}, length "
        f"scale {term.factors[0].length_scale:.3f}\n  GPBoost (no prior): {theirs:.1f} s, "
        f"{theirs / ours:.1f} × slower, {np.ravel(boost.get_cov_pars())[:2].round(3)}"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        expected_apv()
        spatial_fit()
