"""What a model expects where it has no data. The tables in simulated/ are simulated."""

from pathlib import Path

import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows

SIMULATED = Path(__file__).parent / "simulated"


def fit_case(name, start, end):
    region = gd.Region((20.0, 60.0, 21.0, 60.5), resolution_m=5000)
    domain = gd.Domain(region, gd.Season(start, end))
    return gd.fit(SIMULATED / f"{name}.csv", domain, count="n", date="date")


def weekly(model):
    return model.predict()["intensity"].mean(["y", "x"]).to_numpy()


@pytest.mark.slow
def test_the_luck_of_cruises_is_no_season():
    model = fit_case("cruise_effect", "2027-04-12", "2027-08-29")
    curve, days = weekly(model), model.domain.season.days
    peak = curve.argmax()
    assert (np.diff(curve[: peak + 1]) > 0).all() and (np.diff(curve[peak:]) < 0).all()
    assert days[peak] == pytest.approx(170, abs=14)
    assert (-2 * np.polyfit(days, np.log(curve), 2)[0]) ** -0.5 == pytest.approx(40, abs=8)

    # The luck is in a sample and not on the map, and both have one expectation.
    on_map, in_net = (model.process.at(model.table(0, 9, sampled=s)) for s in (False, True))
    assert in_net.variance > on_map.variance + 0.5
    assert in_net.mean + in_net.variance / 2 == pytest.approx(on_map.mean + on_map.variance / 2)


@pytest.mark.slow
def test_a_moving_patch_gives_no_absurd_expected_count():
    model = fit_case("expected_count", "2027-05-01", "2027-05-31")
    assert 28 / 1.5 < weekly(model).mean() < 28 * 1.5


@pytest.mark.parametrize("humps", [True, False])
def test_a_falling_season_does_not_climb_back(humps, monkeypatch):
    if not humps:
        monkeypatch.setattr("geodesign.model.mean.humps.SURE", np.inf)
    region = gd.Region(coast.layer(coast.AREA), resolution_m=2000)
    model = tows.fit(tows.simulate(), gd.Domain(region, gd.Season("2027-02-01", "2027-09-30")))
    curve = np.log(weekly(model))
    peak = curve.argmax()
    assert np.diff(curve[: peak + 1]).min() > -0.03 and np.diff(curve[peak:]).max() < 0.03
    assert max(curve[0], curve[-1]) < curve[peak] - (8 if humps else 0.7)


@pytest.mark.parametrize("terms", ["full", "paper"])
def test_a_falling_covariate_effect_climbs_back_only_in_the_papers_model(terms):
    def depth(east, north):
        return np.where(east < 8, (3 * east + 5 * north) % 10, 30)

    region = gd.Region(coast.layer(coast.AREA), resolution_m=500)
    domain = gd.Domain(region, covariates={"depth": coast.raster(depth)})
    table = tows.simulate()
    table = table[table.geometry.x < coast.WEST + 7500]
    rate = np.exp(3 * np.exp(-domain.covariates_at(table)["depth"] / 3))  # falls, and levels off
    table = table.assign(count=np.random.default_rng(7).poisson(rate))
    with pytest.warns(gd.GeodesignWarning, match="values of depth that no observation has"):
        expected = tows.intensity(gd.fit(table, domain, terms=terms))[0]
    deep, beyond = domain.places["depth"].between(9, 10), domain.places["depth"] > 20
    assert (expected[beyond].mean() > 1.3 * expected[deep].mean()) == (terms == "paper")


def test_water_far_from_any_sample_is_not_expected_to_be_rich():
    table, rng = tows.simulate(200, days=(146, 147)), np.random.default_rng(7)
    east, north = table.geometry.x - coast.WEST, table.geometry.y - coast.SOUTH
    rate = np.exp(np.minimum(8 * np.sin(east / 900) * np.sin(north / 900), 3.0))
    table["count"] = rng.poisson(rate)
    region = gd.Region(coast.layer(coast.box(0, 0, 60, 8)), resolution_m=1000)
    model = gd.fit(table, gd.Domain(region))
    far = model.predict().sel(x=slice(coast.WEST + 30_000, None))
    assert float(far["latent_variance"].min()) > 4
    assert float(far["intensity"].max()) < 3 * table["count"].mean()


def test_a_season_far_from_every_observation_is_warned_of():
    with pytest.warns(gd.GeodesignWarning, match="no observation is within 1.. days of the season"):
        tows.fit(tows.simulate(30), tows.domain(("2027-10-01", "2027-10-20")))
