import numpy as np
import pytest

from geodesign.gp.lowrank import rough_covariance
from geodesign.kernels import Gaussian, Matern32


@pytest.mark.parametrize("scale", [0.01, 0.07, 0.15, 0.5, 2.0, 100.0])
def test_interpolated_terms_are_right_to_single_precision(scale):
    rng = np.random.default_rng(0)
    a = {"depth": 1e3 + rng.random(600), "x": 7e6 + 1e4 * rng.random(600), "flat": np.ones(600)}
    b = {"depth": 999 + 3 * rng.random(80), "x": 7e6 + 1e4 * rng.random(80), "flat": np.zeros(80)}
    kernel = Gaussian("depth", scale) + Gaussian("x", 5e3) + Gaussian("flat") + Matern32("x", 900)
    found = rough_covariance(kernel, a, b)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, kernel(a, b), atol=1e-5 if scale < 0.05 else 1e-6, rtol=0)
