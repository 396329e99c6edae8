import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from tests.designs import coast


@pytest.fixture(scope="module")
def samples():
    points = coast.point(1.125, 1.125), coast.point(1.125, 1.125), coast.point(9.125, 6.125)
    dates = pd.to_datetime(["2027-05-25", "2027-05-25", "2027-06-15"])
    return coast.layer(*points, date=dates, effort=[2.0, 6.0, np.nan])


def test_draws_have_the_maps_mean_and_share_one_field(model, samples):
    draws = model.simulate(samples, draws=20_000, rng=1)
    intensity = model.predict()["intensity"]
    expected = [
        float(intensity.sel(x=point.x, y=point.y, time=date, method="nearest"))
        for point, date in zip(samples.geometry, samples["date"], strict=True)
    ]
    np.testing.assert_allclose(draws.mean(axis=0) / [2, 6, model.effort], expected, rtol=0.06)
    together = np.corrcoef(draws.T)[0]
    assert together[1] > 0.5 and together[1] > together[2] + 0.2


def test_neither_the_crs_nor_the_index_nor_the_dates_year_matters(model, samples):
    other = (
        samples.to_crs(4326).set_axis([7, 7, 3]).assign(date=["2021-05-25"] * 2 + ["2019-06-15"])
    )
    np.testing.assert_array_equal(*(model.simulate(s, draws=50, rng=2) for s in (samples, other)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: pd.DataFrame(s), "must be a GeoDataFrame"),
        (lambda s: s.drop(columns="date"), "week or date"),
        (lambda s: s.assign(effort=0.0), "effort must be above zero"),
        (lambda s: s.set_geometry(s.translate(1e5)), "a covariate has no value"),
        (lambda s: s.set_geometry(s.buffer(1)), "not single points"),
    ],
)
def test_samples_that_cannot_be_drawn_are_named(model, samples, change, message):
    with pytest.raises(gd.InputError, match=message):
        model.simulate(change(samples))


def test_too_many_draws_are_refused_at_once(model, samples):
    with pytest.raises(gd.InputError, match="above the limit"):
        model.simulate(samples, draws=10**9)
