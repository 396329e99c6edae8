from dataclasses import replace

import numpy as np
import pytest

import geodesign as gd
from geodesign.designs.adopt import adopt
from geodesign.designs.build import draw
from geodesign.designs.problem import DesignProblem
from geodesign.survey.scores import assess, score_sites


@pytest.fixture(scope="module")
def domain():
    return gd.Domain(gd.Region((24.9, 60.0, 25.1, 60.1), resolution_m=1000))


@pytest.fixture(scope="module")
def model(domain):
    return gd.prior(domain, peak_count=20, range_m=4000)


def assessed(problem, design=None, draws=100):
    return assess(problem, design or draw(problem, 1), draws=draws, rng=np.random.default_rng(1))


def test_the_verdict_leads_with_the_catch_and_the_cv_that_chose_the_size(model):
    problem = DesignProblem.of(model, target_cv=0.3)
    design = draw(problem, 1)
    found = assessed(problem, design)
    scores, (first, second, third, last) = found.species[0].scores, found.verdict
    assert scores["total"].estimate == design.origin.expected_cv[0] <= 0.3
    assert f"remove {1 - scores['catch'].estimate / scores['catch'].before:.0%}" in first
    assert f"of {scores['total'].estimate:.0%}, against" in second
    assert "model alone" in last and "no model" in third


def test_a_score_that_cannot_be_trusted_gives_way_to_its_reason(domain):
    rare = gd.prior(domain, peak_count=0.05, range_m=1000, sd=3)
    found = assessed(DesignProblem.of(rare, n=12))
    scores = found.species[0].scores
    assert scores["apv_intensity"].estimate is None
    assert any("apv_intensity is not shown" in sentence for sentence in found.verdict)
    assert scores["catch"].estimate <= scores["catch"].before


@pytest.mark.parametrize("fixed", [False, True])
def test_sites_of_the_users_own_meet_a_yardstick_that_is_spread_evenly(model, fixed):
    crowded = gd.design(model, n=60, rng=1).sort_values("lon")[:12][["geometry"]]
    limits = gd.Constraints(fixed=crowded) if fixed else None
    problem = DesignProblem.of(model, n=12 if fixed else 40, constraints=limits)
    found = assessed(problem, adopt(problem, crowded))
    catch = found.species[0].scores["catch"]
    assert len(found.yardstick) == 12 and np.ptp(found.yardstick["lon"]) > 0.12
    assert catch.unthinned < 0.85 * catch.estimate


def test_many_species_get_a_few_sentences(domain):
    models = [gd.prior(domain, peak_count=3**i, range_m=3000, name=f"s{i}") for i in range(4)]
    found = assessed(DesignProblem.of(models, n=10, weights=[1, 2, 1, 1]), draws=24)
    assert [each.weight for each in found.species] == [1, 2, 1, 1]
    assert all(each.loss["joint"] == each.scores["catch"].estimate for each in found.species)
    assert len(found.verdict) <= 6 and "for s0 to" in found.verdict[0]


def test_a_simulation_that_stops_early_agrees_with_a_long_one(model):
    sites = gd.design(model, n=15, rng=1)
    names = ["catch", "total", "apv", "kl"]
    long = gd.evaluate(model, sites, criteria=names, draws=1500, rng=2)
    table = score_sites([model], sites, draws=500, rng=np.random.default_rng(1)).table
    quick = table.set_index("criterion").loc[names]
    assert (
        abs(quick.estimate - long.estimate) < 3 * np.hypot(quick.std_error, long.std_error)
    ).all()
    assert (quick.std_error < 0.04 * quick.estimate).all()


def test_an_even_design_has_nothing_to_score(domain, model):
    problem = replace(DesignProblem.of(model, n=5), models=())
    assert assessed(problem).species == []
