import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from geodesign.domain import Covariate, Domain, Region, Season
from geodesign.domain.crs import from_lonlat, to_lonlat
from geodesign.errors import GeodesignWarning, InputError
from tests.domain.maps import NORTH, VALUES, WEST, X, Y, array, box, layer, series, write_raster

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
JUNE = Season("2027-06-01", "2027-06-14")


@pytest.fixture(scope="module")
def region():
    return Region(layer(box(0, 0, 1200, 1000)), land=layer(box(0, 0, 120, 1000)), resolution_m=100)


def test_places_are_the_water_cells_row_by_row(region, tmp_path):
    domain = Domain(region, covariates={"depth": write_raster(tmp_path / "d.tif")})
    domain = pickle.loads(pickle.dumps(domain))
    assert (domain.n_places, domain.n_weeks, domain.missing_share) == (110, 1, 0)
    assert_array_equal(domain.places, np.stack([X, Y, VALUES], axis=-1)[:, 1:].reshape(-1, 3))
    assert_array_equal(domain.locate(domain.places.x, domain.places.y), np.arange(110))
    assert_array_equal(
        domain.to_grid(domain.places.depth), np.where(X > WEST + 100, VALUES, np.nan)
    )
    assert domain.to_grid(np.ones((3, 110), "float32")).dtype == "float32"


def test_contains_needs_both_the_polygons_and_the_cell(region):
    domain = Domain(region)
    x = WEST + np.array([50, 110, 130, 1201, -1e9, np.nan, np.inf])
    assert domain.locate(x, NORTH - 10).tolist() == [-1, 0, 0, -1, -1, -1, -1]
    assert domain.contains(x, NORTH - 10).tolist() == [False, False, True] + [False] * 4
    assert domain.contains(WEST + 130, NORTH - 10)


def test_cells_without_a_value_are_out_of_scope_and_counted(region):
    with pytest.warns(GeodesignWarning, match=r"20.0% of the region \(22 of 110.*depth 20.0%"):
        domain = Domain(region, covariates={"depth": array()[:8], "slope": array()})
    assert domain.missing_share == pytest.approx(0.2)
    assert not domain.contains(X[8:], Y[8:]).any()


def test_weekly_values_follow_the_cells_that_stay_in_scope(region):
    sst = series(["2027-06-04", "2027-06-11"], [1, 2])
    with pytest.warns(GeodesignWarning, match="lacks a covariate"):
        part = Domain(region, JUNE, covariates={"sst": sst, "depth": array().where(VALUES > 900)})
    assert (part.n_places, list(part.places)) == (11, ["x", "y", "depth"])
    assert_array_equal(part.weekly["sst"], [VALUES[9, 1:] + 1000, VALUES[9, 1:] + 2000])
    assert part.locate(X[9, 1], Y[9, 1]) == 0
    assert part.missing_share == pytest.approx(0.9)


def test_a_coming_season_takes_the_mean_of_past_years(region):
    sst = series(["2019-06-04", "2019-06-11", "2020-06-04", "2020-06-11"], [1, 2, 5, 8])
    sst[0, 0, 1] = np.nan
    with pytest.warns(GeodesignWarning, match="2 of the season's weeks.*mean value"):
        weekly = Domain(region, JUNE, covariates={"sst": sst}).weekly["sst"]
    assert weekly[:, :2].tolist() == [[5002, 3003], [5002, 5003]]


def test_a_cell_that_lacks_one_week_is_out_of_scope(region):
    sst = series(["2027-06-04", "2027-06-11"], [1, 2])
    sst[1, 0] = np.nan
    with pytest.warns(GeodesignWarning, match="in one week or more"):
        assert Domain(region, JUNE, covariates={"sst": sst}).weekly["sst"].shape == (2, 99)


@pytest.mark.parametrize(
    ("season", "covariates", "message"),
    [
        (None, {"day": array()}, "cannot be named 'day'"),
        (None, [array()], "Give each covariate a name"),
        (None, {"a": array().to_dataset()}, "cannot be a Dataset"),
        (None, {"a": array().assign_coords(x=X[0] + 1e5)}, "covariates.a.*no value anywhere"),
        (None, {"a": array()[:3], "b": array()[5:]}, "all of a, b"),
        (None, {"a": series(["2027-06-04", "2027-06-11"], [1, 2])}, "no season"),
        (JUNE, {"a": series(["2027-05-28", "2027-06-04"], [1, 2])}, r"week 2 \(2027-06-11\)"),
        (JUNE, {"a": series(["2027-06-04", "2027-06-11"], [1, np.nan])}, "week 2 lacks the most"),
    ],
)
def test_unusable_covariates_are_refused(region, season, covariates, message):
    with pytest.raises(InputError, match=message):
        Domain(region, season, covariates=covariates)


def test_too_many_place_weeks_are_refused():
    region = Region(layer(box(0, 0, 3000, 3000)), resolution_m=1)
    with pytest.raises(InputError, match=r"Raise region\.resolution_m to 2 "):
        Domain(region, Season("2027-01-01", "2027-12-31"))


def points(table, x, y, crs):
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table[x], table[y]), crs=crs)


def test_gorillas_in_kilometres_match_rasterio(shared, capfd):
    folder = shared / "data" / "gorillas"
    path = folder / "gorillas_cov.tif"
    region = Region(folder / "boundary.gpkg", resolution_m=50)
    domain = Domain(region, covariates={"elevation": Covariate(path, band="elevation")})
    assert capfd.readouterr().err == ""
    assert region.crs.to_epsg() == 32632
    assert region.water.area == pytest.approx(gpd.read_file(folder / "boundary.gpkg").area.sum())
    places = domain.places[::37]
    with rasterio.open(path) as file:
        band = file.descriptions.index("elevation") + 1
        expected = np.ravel(list(file.sample(places[["x", "y"]].to_numpy() / 1000, band)))
    assert_array_equal(places.elevation, expected)


def test_helcom_rasters_lose_their_three_nodata_values(shared):
    folder = shared / "data" / "helsinki"
    bounds, paths = (24.65, 60.0, 25.35, 60.29), {p.stem: p for p in folder.glob("*.tif")}
    region = Region(bounds, land=folder / "land.gpkg", crs="EPSG:3067", resolution_m=100)
    with pytest.warns(GeodesignWarning, match="lacks a covariate"):
        domain = Domain(region, covariates=paths)
    assert domain.places[list(paths)].stack().between(0, 1).all()
    places = domain.places[::301]
    lon, lat = to_lonlat(places.x, places.y, domain.crs)
    with rasterio.open(paths["EC_27"]) as file:
        expected = list(file.sample(np.column_stack(from_lonlat(lon, lat, 3035))))
    assert_array_equal(places.EC_27, np.ravel(expected))
    assert (
        not gpd.read_file(folder / "land.gpkg")
        .intersects(shapely.MultiPoint(np.c_[lon, lat]))
        .any()
    )


def test_mackerel_depths_come_from_the_table_and_from_the_hauls(shared):
    folder = shared / "data" / "mackerel"
    columns = {"x": "lon", "y": "lat", "value": "b.depth", "column": "b.depth"}
    depth = Covariate(folder / "mackp.csv", crs="EPSG:4326", transform="log1p", **columns)
    region = Region((-15, 44, -1, 58), land=folder / "land.gpkg", resolution_m=10_000)
    with pytest.warns(GeodesignWarning, match="54.2% of the region"):
        domain = Domain(region, covariates={"depth": depth})
    cells = pd.read_csv(folder / "mackp.csv").set_index(["lon", "lat"])["b.depth"]
    centres = np.round(4 * np.array(to_lonlat(domain.places.x, domain.places.y, domain.crs))) / 4
    assert_allclose(domain.places.depth, np.log1p(cells[list(zip(*centres, strict=True))]))
    hauls = points(pd.read_csv(folder / "med.csv"), "lo", "la", 4326)
    assert_allclose(domain.covariates_at(hauls).depth, np.log1p(hauls["b.depth"]))


def test_the_digest_follows_what_was_read_and_not_the_file(region, tmp_path):
    def digest(name, values=VALUES, season=None, region=region, **keys):
        depth = Covariate(write_raster(tmp_path / name, values), **keys)
        return Domain(region, season, covariates={"depth": depth}).digest()

    changed = VALUES.copy()
    changed[5, 5] += 1
    other_shore = Region(
        layer(box(0, 0, 1200, 1000)), land=layer(box(0, 0, 121, 1000)), resolution_m=100
    )
    assert digest("a.tif") == digest("b.tif")
    others = [
        digest("a.tif", changed),
        digest("a.tif", season=JUNE),
        digest("a.tif", region=other_shore),
        digest("a.tif", categorical=True),
    ]
    assert len({digest("a.tif"), *others}) == 5


def test_values_before_the_transform_are_exact(region):
    weekly = series(["2027-06-04", "2027-06-11"], [1, 3])
    covariates = {"depth": Covariate(array(), transform="log"), "sst": weekly}
    domain = Domain(region, JUNE, covariates=covariates)
    assert_array_equal(domain.untransformed("depth"), VALUES[:, 1:].ravel())
    assert_array_equal(domain.untransformed("sst"), VALUES[:, 1:].ravel() + 2000)
