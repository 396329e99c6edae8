import numpy as np
import pytest
import xarray as xr

import geodesign as gd
from geodesign.model import dataset, maps
from tests.designs import coast
from tests.model import tows


def plain(model):
    """One row for each place and week, through the dense predictor."""
    week, place = np.indices(model.maps.mean.shape).reshape(2, -1)
    found = model.process.predict(model.table(place, week))
    return found.to_numpy().T.reshape(2, *model.maps.mean.shape)


def test_the_dataset_is_georeferenced_and_dated(model):
    found = model.predict()
    assert found["intensity"].dims == ("time", "y", "x")
    assert found.rio.transform() == model.domain.grid.transform
    assert str(found["time"][0].dt.date.item()) == "2027-05-04"
    z, chances = np.polynomial.hermite_e.hermegauss(40)
    f = (
        found["latent_mean"].values[..., None]
        + found["latent_variance"].values[..., None] ** 0.5 * z
    )
    expected = model.process.likelihood.expectation(f, 1.0) @ chances / chances.sum()
    np.testing.assert_allclose(found["intensity"], expected, rtol=1e-3)
    island = coast.point(3, 3)
    assert found["intensity"].sel(x=island.x, y=island.y, method="nearest").isnull().all()


def check_against_the_dense_prediction(model, monkeypatch):
    mean, variance = plain(model)
    monkeypatch.setattr(maps, "_FEW_PLACES", 0)
    single = maps.predict_maps(model.process, model.domain, model.times)
    np.testing.assert_array_less(abs(single.mean - mean), 0.001 * np.sqrt(variance))
    np.testing.assert_allclose(single.variance, variance, rtol=0.001)
    monkeypatch.setattr(maps, "_MOST_ROUNDING", 0.0)
    double = maps.predict_maps(model.process, model.domain, model.times)
    assert not np.array_equal(single.mean, double.mean)
    np.testing.assert_array_equal(model.maps.mean, double.mean)  # a small map's default
    np.testing.assert_allclose([double.mean, double.variance], [mean, variance], atol=2e-6)
    places = np.arange(5, model.domain.n_places, 7)
    alone = maps.predict_means(model.process, model.domain, model.times, places)
    np.testing.assert_allclose(alone, mean[:, places], atol=1e-4)


def test_fast_maps_equal_the_dense_prediction(model, monkeypatch):
    check_against_the_dense_prediction(model, monkeypatch)


@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
def test_so_do_those_with_space_by_day_and_a_weekly_covariate(domain, monkeypatch):
    days = xr.DataArray(np.arange(365.0), {"time": xr.date_range("2026-01-01", periods=365)})
    warmth = days * coast.raster(lambda east, north: 1 + north / 10, cells=12)
    weekly = gd.Domain(domain.region, domain.season, covariates={"warmth": warmth})
    model = tows.fit(tows.simulate(60), weekly, space_day=True)
    assert "space × day" in set(model.report.parameters["term"])
    check_against_the_dense_prediction(model, monkeypatch)


def test_large_maps_live_in_a_file_and_are_the_same(model, monkeypatch):
    monkeypatch.setattr(maps, "MOST_IN_MEMORY", 10)
    monkeypatch.setattr(maps, "TASK", 300)
    large = maps.predict_maps(model.process, model.domain, model.times)
    np.testing.assert_allclose(large.variance, model.maps.variance, atol=1e-6)


def test_a_dataset_too_large_for_memory_names_the_way_out(model, monkeypatch):
    monkeypatch.setattr(dataset, "MOST_GRID_WEEKS", 10)
    with pytest.raises(gd.InputError, match="lazy=True"):
        model.predict()


def test_without_a_season_there_is_no_time_axis():
    model = tows.fit(tows.simulate(40), tows.domain(None))
    assert model.predict()["intensity"].dims == ("y", "x")
