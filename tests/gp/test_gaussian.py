import numpy as np
import pytest

from geodesign.gp.gaussian import JointGaussian
from geodesign.likelihoods import Gaussian, Poisson


@pytest.fixture
def joint():
    x = np.linspace(0, 1, 6)
    return JointGaussian(x, np.exp(-abs(x[:, None] - x) / 0.5), 1e-9)


def test_draws_have_the_mean_and_the_covariance(joint):
    draws = joint.draw(40_000, np.random.default_rng(0))
    assert draws.mean(axis=0) == pytest.approx(joint.mean, abs=0.02)
    assert np.cov(draws.T) == pytest.approx(joint.covariance, abs=0.03)


def test_an_indefinite_covariance_loses_only_its_negative_part():
    root = JointGaussian(np.zeros(2), np.array([[1.0, 1.01], [1.01, 1.0]])).root
    assert root @ root.T == pytest.approx(np.full((2, 2), 1.005))
    assert root[0, 1] == 0


def test_two_parts_drawn_in_turn_have_their_joint_covariance(joint):
    first, second = joint[np.arange(2)], joint[np.arange(2, 6)]
    loadings, rest = second.given(first, joint.covariance[:2, 2:])
    root = np.block([[first.root, np.zeros((2, 4))], [loadings.T, rest.root]])
    assert root @ root.T == pytest.approx(joint.k)


def test_leaving_one_out_equals_conditioning_on_the_others(joint):
    y, noise = np.array([0.3, -1.0, 0.5, 2.0, 0.0, 1.0]), Gaussian(0.4)
    mean, variance = joint.condition(noise, y, np.ones(6)).left_out
    k = joint.k
    pull = np.linalg.solve(k[1:, 1:] + 0.4 * np.eye(5), k[1:, 0])
    assert mean[0] == pytest.approx(joint.mean[0] + pull @ (y - joint.mean)[1:])
    assert variance[0] == pytest.approx(k[0, 0] - pull @ k[1:, 0])


def test_no_rows_teach_nothing(joint):
    seen = joint[np.arange(0)].condition(Poisson(), np.empty(0), np.empty(0))
    assert (seen.weights @ joint.k[:0] == 0).all()
