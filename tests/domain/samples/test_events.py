import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geodesign.domain.samples.events import bin_events
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.samples.reading import read_observations

CRS = "EPSG:32635"
WEST, SOUTH = 400_000, 6_670_000


def events(x, y):
    return gpd.GeoSeries.from_xy(WEST + np.asarray(x), SOUTH + np.asarray(y), crs=CRS)


def box(width, height, offset=0):
    return shapely.box(
        WEST + offset, SOUTH + offset, WEST + offset + width, SOUTH + offset + height
    )


def test_counts_equal_a_histogram_with_its_zeros():
    x, y = np.random.default_rng(1).uniform(0, [[950], [600]], (2, 80))
    bins = bin_events(events(x, y), box(950, 600), bin_m=100)
    expected = np.histogram2d(x, y, [np.arange(0, 1001, 100), np.arange(0, 601, 100)])[0]
    np.testing.assert_array_equal(bins["count"], expected.ravel())
    np.testing.assert_allclose(bins["effort"], [0.01] * 54 + [0.005] * 6)
    assert bins.geometry.iloc[-1].equals_exact(shapely.Point(WEST + 925, SOUTH + 550), 1e-6)


def test_an_event_on_a_corner_is_counted_once():
    assert bin_events(events([100, 200], [100, 200]), box(200, 200), bin_m=100)["count"].sum() == 2


def test_a_bin_lies_in_the_searched_area_also_around_a_hole():
    ring = box(100, 100).difference(box(80, 80, offset=10))
    bins = bin_events(events([5], [5]), ring, bin_m=100)
    assert bins["effort"].tolist() == pytest.approx([0.0036])
    assert ring.contains(bins.geometry.iloc[0])


def test_small_plots_far_apart():
    plots = shapely.MultiPolygon([box(20, 20), box(20, 20, offset=100_000)])
    assert bin_events(events([5], [5]), plots, bin_m=10)["count"].tolist() == [1] + [0] * 7


def test_too_many_bins_are_refused():
    with pytest.raises(InputError, match="larger bin_m"):
        bin_events(events([5], [5]), box(10_000, 10_000), bin_m=1)


def test_an_event_outside_the_searched_area_is_named():
    keys = {"count": None, "searched_area": gpd.GeoSeries([box(200, 200)], crs=CRS), "bin_m": 100}
    with pytest.raises(InputError, match="outside searched_area: row 1"):
        read_observations(events([50, 250], [50, 50]), **keys)
    with pytest.warns(GeodesignWarning, match="outside searched_area"):
        bins = read_observations(events([50, 250], [50, 50]), drop_invalid=True, **keys)
    assert bins["count"].tolist() == [1, 0, 0, 0]


def test_gorilla_nests_keep_their_number_and_area(shared):
    folder = shared / "data" / "gorillas"
    bins = read_observations(
        folder / "nests.csv",
        count=None,
        crs="+proj=utm +zone=32 +datum=WGS84 +units=km",
        searched_area=folder / "boundary.gpkg",
    )
    area_km2 = gpd.read_file(folder / "boundary.gpkg").to_crs(32632).area.sum() / 1e6
    assert bins["count"].sum() == len(pd.read_csv(folder / "nests.csv")) == 647
    assert bins["effort"].sum() == pytest.approx(area_km2)
    assert (bins["count"] == 0).mean() > 0.5
