"""Totals of simulated tows, against draws from the dense covariance of every cell."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr

import geodesign as gd
from geodesign.gp.years import layout
from geodesign.studies.estimate import draws, maps

X, Y, SIDE = 400_000, 6_600_000, 16_000
pytestmark = pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")


def box(west, east):
    return shapely.box(X + west, Y, X + east, Y + SIDE)


def domain_of(season=None, resolution_m=1000, **covariates):
    region = gd.Region(gpd.GeoSeries([box(0, SIDE)], crs=3067), resolution_m=resolution_m)
    return gd.Domain(region, season, covariates=covariates)


def tows(n=40, years=(2020, 2021, 2023), width=SIDE):
    rng = np.random.default_rng(1)
    x, y, year = *rng.uniform(0, [width, SIDE], (n * len(years), 2)).T, np.repeat(years, n)
    f = 1.5 + np.sin(x / 2500) + np.cos(y / 2000 + year) - 0.8 * (year == 2023)
    columns = {"year": year, "f": f, "count": rng.poisson(np.exp(f) * rng.gamma(4, 0.25, len(f)))}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(X + x, Y + y), crs=3067)


@pytest.fixture(scope="module")
def model():
    return gd.fit(tows(), domain_of(), year="year")


def dense_draws(model, years):
    """(years, draws, weeks × cells), each already multiplied by its area."""
    domain, each = model.domain, [model.finished().in_year(year) for year in years]
    process = each[-1].process
    week, place = np.divmod(np.arange(domain.n_weeks * domain.n_places), domain.n_places)
    points = process.at(pd.concat([own.table(place, week) for own in each]))
    covariance = process.covariance(points, points) + 1e-8 * np.eye(len(points))
    f = np.random.default_rng(0).multivariate_normal(
        points.mean, covariance, 4000, method="cholesky"
    )
    km2 = (domain.grid.resolution_m / 1000) ** 2 / domain.n_weeks
    f = f.reshape(len(f), len(years), -1)
    return np.array(
        [own.process.likelihood.expectation(f[:, i], km2) for i, own in enumerate(each)]
    )


def assert_summarises(table, totals, rtol=0.04):
    expected = np.quantile(totals, [0.025, 0.5, 0.975], axis=1).T
    np.testing.assert_allclose(table[["lower", "estimate", "upper"]], expected, rtol=rtol)
    np.testing.assert_allclose(table["cv"], totals.std(axis=1) / totals.mean(axis=1), rtol=0.12)


@pytest.mark.parametrize("clusters", [40, pytest.param(256, marks=pytest.mark.slow)])
def test_totals_and_changes_match_dense_draws(model, clusters, monkeypatch):
    monkeypatch.setattr(draws, "CLUSTERS", (clusters, clusters))
    totals, table = dense_draws(model, (2020, 2021, 2023)).sum(axis=2), gd.estimate(model)
    assert list(table) == ["species", "year", "stratum", "estimate", "cv", "lower", "upper"]
    assert table["year"].tolist() == [2020, 2021, 2023] and table["stratum"].isna().all()
    assert_summarises(table, totals)
    changes, ratios = gd.change(model), totals[[1, 2, 2]] / totals[[0, 1, 0]]
    assert changes["from_year"].tolist() == [2020, 2021, 2020]
    expected = np.quantile(ratios, [0.025, 0.5, 0.975], axis=1).T
    np.testing.assert_allclose(1 + changes[["lower", "change", "upper"]], expected, rtol=0.05)
    np.testing.assert_allclose(changes["chance_of_decline"], (ratios < 1).mean(axis=1), atol=0.06)


def test_strata_have_their_own_totals_and_add_up(model):
    shapes = [box(0, 5000), box(5000, SIDE)]
    strata = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=shapes, crs=3067)
    table = gd.estimate(model, strata=strata, stratum_name="name")
    west = dense_draws(model, (2020, 2021, 2023))[:, :, model.domain.places["x"] < X + 5000]
    assert_summarises(table[table["stratum"] == "west"], west.sum(axis=2))
    parts = table.dropna(subset="stratum").groupby("year")["estimate"].sum()
    np.testing.assert_allclose(parts, table.loc[table["stratum"].isna(), "estimate"])


@pytest.mark.slow
def test_a_sample_of_the_cells_serves_for_a_large_grid(model, monkeypatch):
    fine = gd.Model(domain_of(resolution_m=200), model.state)
    monkeypatch.setattr(draws, "_MOST_PLACES", 2_000)
    np.testing.assert_allclose(gd.estimate(fine)["estimate"], gd.estimate(model)["estimate"], 0.04)


@pytest.mark.slow
def test_a_season_is_averaged_and_its_catches_make_a_year(monkeypatch):
    domain = domain_of(gd.Season("2027-05-01", "2027-05-28"), 2000)
    prior = gd.prior(domain, peak_count=20, peak_day=130, spread_days=10, range_m=6000)
    with pytest.raises(gd.InputError, match="no counts to estimate from"):
        gd.estimate(prior)
    sites = gd.design(prior, n=40, inclusion="none", rng=1)
    model = prior.update(sites.assign(count=prior.simulate(sites, draws=1, rng=2)[0]))
    table, dense = gd.estimate(model), dense_draws(model, [2027])
    assert table["year"].tolist() == [2027]
    assert_summarises(table, dense.sum(axis=2), rtol=0.06)

    expected = dense[0].mean(axis=0).reshape(4, -1).sum(axis=0) / 4
    for most in (10**6, 0):
        monkeypatch.setattr(maps, "_MOST_EXACT", most)
        found = maps.year_maps(model.finished(), [2027]).intensity[0]
        np.testing.assert_allclose(found, expected, rtol=0.08 if most else 0.2)


@pytest.mark.parametrize(
    ("likelihood", "values", "kind"),
    [
        ("tweedie", lambda rows: rows["count"] * 0.37, "An index, in km² × catch"),
        ("binomial", lambda rows: 1 * (rows["count"] > 4), "An index of occupancy, in km²"),
        ("gaussian", lambda rows: rows["f"] - 5, "A sum over the area"),
    ],
)
def test_other_likelihoods_without_a_year(likelihood, values, kind):
    rows = tows(60, [2020]).assign(count=values).drop(columns="year")
    model = gd.fit(rows, domain_of(), likelihood=likelihood)
    table, totals = gd.estimate(model), dense_draws(model, [0]).sum(axis=2)
    assert table["year"].isna().all() and table.attrs["unit"]["count"].startswith(kind)
    expected = np.quantile(totals, [0.025, 0.5, 0.975])
    np.testing.assert_allclose(table[["lower", "estimate", "upper"]].iloc[0], expected, rtol=0.04)
    assert table["estimate"].iloc[0] == pytest.approx(256 * rows["count"].mean(), rel=0.25)
    with pytest.raises(gd.InputError, match="two years"):
        gd.change(model)


def test_the_area_of_a_sample_makes_an_abundance(model):
    index, abundance = gd.estimate(model), gd.estimate(model, effort_km2=0.01)
    np.testing.assert_allclose(abundance["upper"], 100 * index["upper"])
    assert abundance.attrs["unit"]["count"].startswith("An abundance, in individuals")
    with pytest.raises(gd.InputError, match="effort_km2"):
        gd.estimate(model, effort_km2=0)


def test_a_total_from_unsampled_depths_is_warned_of():
    metres = np.arange(500.0, SIDE, 1000)
    depth = xr.DataArray(np.tile(metres, (16, 1)), {"y": Y + metres[::-1], "x": X + metres})
    rows = tows(years=[2020], width=SIDE / 2)
    model = gd.fit(rows, domain_of(depth=depth.rio.write_crs(3067)))
    with pytest.warns(gd.GeodesignWarning, match=r"up to [2-7]\d% of a year's total"):
        gd.estimate(model)


def test_a_halved_year_is_half_and_moves_no_other():
    rows = tows()
    halved = rows.assign(count=rows["count"] * np.where(rows["year"] == 2021, 0.5, 1))
    whole, half = (
        gd.estimate(gd.fit(each, domain_of(), year="year", likelihood="tweedie"))["estimate"]
        for each in (rows, halved)
    )
    np.testing.assert_allclose(half / whole, [1, 0.5, 1], rtol=0.06)


def test_a_change_is_as_unsure_when_years_are_linked_through_few_points(model, monkeypatch):
    def widths(each):
        table = gd.change(each)
        return np.log1p(table["upper"]) - np.log1p(table["lower"])

    exact = widths(model)
    monkeypatch.setattr("geodesign.gp.process.MOST_EXACT", 50)
    monkeypatch.setattr(layout, "FINE", layout.Detail(12, 0.0))
    rough = gd.Model(model.domain, model.state)
    assert rough.process.basis.yearly
    np.testing.assert_allclose(widths(rough), exact, rtol=0.15)
