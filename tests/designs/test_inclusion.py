import numpy as np
import pytest

import geodesign as gd
from geodesign.designs.density import Density
from geodesign.designs.inclusion import inclusion_map, inclusion_maps
from geodesign.errors import InputError
from tests.designs import coast


def maps(model, **rule):
    inclusion = inclusion_map(model, **rule)
    return np.array([inclusion[week] for week in range(8)])


def test_rules_match_their_formulas(seasonal):
    mean, variance = seasonal.maps.mean.astype(float), seasonal.maps.variance.astype(float)
    paper, expected = np.exp(mean + 2 * variance), np.exp(mean + variance / 2)
    cap = np.quantile(paper, 0.7)
    for rule, formula in [
        ({"inclusion": "none"}, np.ones_like(mean)),
        ({"inclusion": "latent_mean"}, mean - mean.min()),
        ({"inclusion": "intensity", "variance_weight": 2}, paper),
        ({"cap": 3, "variance_weight": 0.5}, np.minimum(expected, 3)),
        ({"cap": 1e9, "variance_weight": 0.5}, expected),
        ({"cap_quantile": 0.7, "variance_weight": 2}, np.minimum(paper, cap)),
    ]:
        found = maps(seasonal, **rule)
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, formula / formula.max(), rtol=1e-3, atol=1e-7)


def test_a_species_weight_is_its_share_of_the_sites_however_rare_it_is(seasonal):
    rare = coast.species(seasonal.domain, lambda east, north: np.exp(east), peak_count=0.01)
    first, second = maps(seasonal), maps(rare)
    mixed = 0.25 * first / first.sum() + 0.75 * second / second.sum()
    np.testing.assert_allclose(
        maps([seasonal, rare], weights=[1, 3]), mixed / mixed.max(), rtol=1e-4
    )


def test_the_maps_show_the_chance_that_the_sites_had(seasonal):
    sites, chances = gd.design(seasonal, n=9, rng=1), inclusion_maps(seasonal)
    for site in sites.itertuples():
        cell = chances.sel(x=site.geometry.x, y=site.geometry.y, time=site.date, method="nearest")
        assert float(cell) == pytest.approx(site.inclusion)


def test_species_must_share_a_domain(seasonal, spatial):
    with pytest.raises(InputError, match="one Domain"):
        gd.design([seasonal, spatial], n=5)


@pytest.mark.parametrize("route", ["thin", "carry"])
def test_both_routes_give_each_cell_and_week_its_share(seasonal, route):
    inclusion, rng = inclusion_map(seasonal, inclusion="latent_mean"), np.random.default_rng(0)
    inside, open_weeks = np.arange(seasonal.domain.n_places) % 7 > 0, np.arange(8) != 3
    density, u = Density(inclusion, inside, open_weeks), rng.random((200_000, 4))
    points = density.carry(u) if route == "carry" else density.thin(u, u[:, 3])
    expected = maps(seasonal, inclusion="latent_mean") * inside
    expected = expected * (open_weeks * seasonal.domain.season.lengths)[:, None]
    expected *= len(points) / expected.sum()
    counts = np.zeros(expected.shape)
    np.add.at(counts, (points["week"], seasonal.domain.locate(points["x"], points["y"])), 1)
    live = expected > 0
    assert not counts[~live].any()
    assert np.mean((counts - expected)[live] ** 2 / expected[live]) == pytest.approx(1, abs=0.06)
    if route == "thin":
        assert len(points) / len(u) == pytest.approx(density.acceptance, rel=0.02)


def test_a_chance_of_presence_is_thinned_as_a_chance(spatial):
    process = gd.GaussianProcess(
        spatial.process.kernel,
        gd.likelihoods.Binomial(),
        mean=lambda table: (table["x"] - coast.WEST) / 1e3 - 3,
    )
    model = gd.Model(spatial.domain, spatial.state, process)
    chance = 1 / (1 + np.exp(-model.maps.mean[0]))
    found = inclusion_map(model, inclusion="intensity", variance_weight=0)[0]
    np.testing.assert_allclose(found, chance / chance.max(), rtol=1e-4)


def test_measurements_are_not_thinned_as_logarithms(spatial):
    process = gd.GaussianProcess(
        spatial.process.kernel, gd.likelihoods.Gaussian(1), mean=lambda table: table["x"] / 100
    )
    model = gd.Model(spatial.domain, spatial.state, process)
    sites = gd.design(model, n=20, rng=1)
    assert sites.attrs["inclusion"] == "none" and np.ptp(sites.geometry.x) > 8000
    with pytest.warns(gd.GeodesignWarning, match="no logarithm"):
        assert gd.design(model, n=20, inclusion="intensity", rng=1).equals(sites)
    mixed, own = inclusion_map([model, spatial])[0], inclusion_map(spatial)[0]
    expected = 1 + own / own.mean()
    np.testing.assert_allclose(mixed, expected / expected.max(), rtol=1e-4)


def test_a_mostly_empty_season_does_not_drag_the_default_cap_down(seasonal):
    brief = coast.species(seasonal.domain, peak_day=145, spread_days=1.5)
    chances = maps(brief).sum(axis=1)
    assert chances[3] / chances.sum() > 0.99
    assert inclusion_map(brief).facts["cap_quantile"] > 0.87
    assert inclusion_map(seasonal).facts["cap_quantile"] == 0.75
