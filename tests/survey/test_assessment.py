import numpy as np
import pytest

import geodesign as gd
from geodesign.survey.assessment import assess, assumptions, verdict


@pytest.fixture(scope="module")
def domain():
    return gd.Domain(gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000))


def assessed(model, sites=None):
    def unthinned(rng):
        return gd.design(model, n=12, inclusion="none", rng=rng)

    sites = unthinned(0) if sites is None else sites
    return assess(model, sites, unthinned, draws=100, rng=np.random.default_rng(1))


def test_the_verdict_leads_with_the_catch_and_the_cv_that_chose_the_size(domain):
    model = gd.prior(domain, peak_count=20, range_m=4000)
    sites = gd.design(model, target_cv=0.3, rng=1)
    scores = assessed(model, sites)
    assert scores["total"]["estimate"] == sites.attrs["expected_cv"][0] <= 0.3
    first, second = verdict(scores, n=len(sites), species=None)
    assert f"remove {1 - scores['catch']['estimate'] / scores['catch']['before']:.0%}" in first
    assert f"of {scores['total']['estimate']:.0%}, against" in second
    assert "model alone" in assumptions([model])[0]


def test_a_score_that_cannot_be_trusted_gives_way_to_its_reason(domain):
    scores = assessed(gd.prior(domain, peak_count=0.05, range_m=1000, sd=3))
    assert np.isnan(scores["apv_intensity"]["estimate"])
    assert "apv_intensity is not shown" in verdict(scores, n=12, species=None)[-1]
    assert scores["catch"]["estimate"] <= scores["catch"]["before"]
