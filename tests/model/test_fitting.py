import numpy as np
import pytest

import geodesign as gd
from geodesign.gp import hyperparameters, process
from geodesign.gp.years import layout
from tests.model import tows


def terms(model):
    return list(dict.fromkeys(model.report.parameters["term"]))


def error_in_sd(model):
    maps = model.predict()
    true = tows.truth(maps["x"], maps["time"].dt.dayofyear)
    z = ((maps["latent_mean"] - true) / np.sqrt(maps["latent_variance"])).to_numpy()
    return z[np.isfinite(z)]


def test_the_default_knows_that_years_differ(model):
    assert terms(model) == [
        *("intercept", "depth", "bottom", "joint covariates", "space", "fine space", "year"),
        *("space × year", "day", "day × year", "moving patches", "cruise", "counts", "link"),
    ]
    assert model.report.converged and not model.report.omitted


def test_the_papers_terms_are_those_of_its_case_study(domain):
    model = tows.fit(tows.simulate(), domain, terms="paper")
    assert terms(model) == [
        *("intercept", "depth", "bottom", "joint covariates"),
        *("space", "space × year", "day", "counts"),
    ]
    assert model.report.converged and not model.report.omitted
    units = model.report.parameters.set_index(["term", "parameter"])["unit"].to_dict()
    assert (units["space", "length scale"], units["day", "length scale"]) == ("m", "days")


def test_the_maps_cover_the_truth_and_the_check_is_calibrated(model):
    assert np.mean(np.abs(error_in_sd(model)) < 1.96) > 0.9
    assert float(model.predict()["latent_variance"].mean()) < 0.5  # a third of it is the new year's
    assert model.report.coverage == pytest.approx(0.9, abs=0.06)
    assert model.report.explained > 0.5


def test_effects_follow_the_truth_and_the_slope_constraints(model):
    effects = model.effects()
    day = effects["day"].set_index("value")
    assert day["mean"].idxmax() == pytest.approx(tows.PEAK_DAY, abs=3)
    assert (day.loc[:125, "slope"] > 0).all() and (day.loc[165:, "slope"] < 0).all()
    np.testing.assert_allclose(np.gradient(day["mean"])[1:-1], day["slope"].iloc[1:-1], atol=2e-3)
    assert effects["bottom"]["value"].tolist() == [0, 1]


def test_terms_that_the_data_cannot_support_are_named(domain):
    with pytest.warns(gd.GeodesignWarning, match="no seasonal curve"):
        model = tows.fit(tows.simulate(40, years=[2026], days=(140, 142)), domain, space_day=True)
    assert [reason.split(":")[0] for reason in model.report.omitted] == [
        "joint covariates",
        "day",
        "space × day",
        "how much years differ",
    ]
    assert not {"day", "day × year", "moving patches", "cruise"} & set(terms(model))


def test_the_unit_of_effort_only_rescales_the_intensity(domain):
    table = tows.simulate(60)
    cubic_metres, litres = (
        tows.fit(table.assign(volume=table["volume"] * unit), domain) for unit in (1, 1000)
    )
    np.testing.assert_allclose(cubic_metres.maps.mean, litres.maps.mean + np.log(1000), atol=1e-3)


def test_all_zero_counts_fit_with_a_warning(domain):
    with pytest.warns(gd.GeodesignWarning, match="every count is zero"):
        model = tows.fit(tows.simulate(40).assign(count=0), domain)
    assert np.isfinite(model.maps.mean).all() and (model.maps.mean < -2).all()


def test_patchy_counts_under_poisson_are_warned_of(domain):
    table, rng = tows.simulate(30), np.random.default_rng(1)
    table = table.loc[table.index.repeat(5)].reset_index(drop=True)
    with pytest.warns(gd.GeodesignWarning, match="too sure of itself"):
        tows.fit(table.assign(count=rng.geometric(0.02, 150)), domain, likelihood="poisson")


def test_many_observations_switch_to_an_approximation_and_say_so(domain, monkeypatch):
    monkeypatch.setattr(process, "MOST_EXACT", 100)
    monkeypatch.setattr(process, "INDUCING_POINTS", 100)
    monkeypatch.setattr(hyperparameters, "BLOCK", 80)
    monkeypatch.setattr(layout, "MOST_IN_A_YEAR", 10)
    with pytest.warns(gd.GeodesignWarning, match="2 spatial blocks.*100 inducing points"):
        model = tows.fit(tows.simulate(), domain)
    assert np.mean(np.abs(error_in_sd(model)) < 1.96) > 0.9


def test_too_many_observations_are_refused_with_the_limit(domain, monkeypatch):
    monkeypatch.setattr(process, "MOST_OBSERVATIONS", 100)
    with pytest.raises(gd.InputError, match="more than the 100 observations"):
        tows.fit(tows.simulate(), domain)


@pytest.mark.slow
def test_a_free_curve_that_sends_sites_far_from_the_data_is_warned_of():
    long, table = tows.domain(("2027-03-01", "2027-08-31")), tows.simulate(80)
    with pytest.warns(gd.GeodesignWarning, match=r"days from any observation.*model\.rising"):
        gd.design(
            tows.fit(table, long, terms="paper"), n=60, inclusion="truncated_intensity", rng=1
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"likelihood": "poison"}, "Did you mean 'poisson'"),
        ({"rising": (130, 120)}, "ends before it starts"),
        ({"rising": (120, 150), "falling": (140, 170)}, "overlap"),
        ({"rising": 120}, "first_day, last_day"),
    ],
)
def test_bad_options_are_named(domain, options, message):
    with pytest.raises(gd.InputError, match=message):
        tows.fit(tows.simulate(20), domain, **options)
