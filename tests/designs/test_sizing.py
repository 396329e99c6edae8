import numpy as np
import pytest

import geodesign as gd
from geodesign.errors import DesignError, InputError
from geodesign.kernels import Constant
from tests.designs import coast


def level(mean):
    """One unknown level, measured n times with unit noise: the CV is √(2 / (1 + 2 n)) / mean."""
    return gd.GaussianProcess(Constant(2.0), gd.likelihoods.Gaussian(1.0), mean=mean)


@pytest.fixture(autouse=True)
def few_targets(monkeypatch):
    monkeypatch.setattr("geodesign.criteria.total.TARGETS", 200)
    monkeypatch.setattr("geodesign.designs.sizing._DRAWS", 40)


@pytest.mark.parametrize(("target_cv", "n"), [(0.5, 1), (0.03, 11), (0.0125, 64)])
def test_the_size_matches_a_closed_form(target_cv, n):
    sites = gd.design(level(10), target_cv=target_cv, inclusion="none", rng=1)
    assert len(sites) == n
    assert sites.attrs["expected_cv"] == pytest.approx([np.sqrt(2 / (1 + 2 * n)) / 10], rel=1e-3)


def test_strata_keep_their_proportions_and_the_hardest_species_decides(spatial):
    rare = coast.species(spatial.domain, peak_count=2)
    strata = coast.layer(coast.box(0, 0, 4, 8), coast.box(4, 0, 10, 8), n=[3, 1])
    limits = gd.Constraints(strata=strata, stratum_n="n")
    sites = gd.design([spatial, rare], target_cv=0.25, constraints=limits, rng=1)
    common_cv, rare_cv = sites.attrs["expected_cv"]
    assert common_cv < 0.22 < rare_cv <= 0.25
    assert abs((sites["stratum"] == "1").sum() - 0.75 * len(sites)) < 1


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"max_per_week": 1}, "of 8 sites.*max_per_week"), ({"budget": 3200}, "of 6 sites.*budget")],
)
def test_a_target_beyond_the_limits_names_the_best_within_them(seasonal, limits, message):
    with pytest.raises(DesignError, match=f"No design within the limits.*{message}"):
        gd.design(seasonal, target_cv=0.05, constraints=gd.Constraints(**limits), rng=1)


def test_targets_that_mean_nothing():
    with pytest.raises(InputError, match=r"such as 0\.2 for 20%, not 20"):
        gd.design(level(10), target_cv=20)
    with pytest.raises(InputError, match="both signs"):
        gd.design(level(0), target_cv=0.2)
