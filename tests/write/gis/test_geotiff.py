import numpy as np
import rasterio
import rasterio.warp


def test_each_week_is_a_dated_band(written):
    plan, folder = written("coast")
    for file, model in zip(["intensity.tif", "intensity_2.tif"], plan.models, strict=True):
        with rasterio.open(folder / "rasters" / file) as raster:
            assert raster.descriptions == ("2027-12-21", "2027-12-28", "2028-01-04", "2028-01-08")
            assert raster.tags()["species"] == model.name
            np.testing.assert_array_equal(raster.read(), model.predict()["intensity"])


def test_each_site_lies_on_its_inclusion(each):
    plan, folder = each
    with rasterio.open(folder / "rasters" / "inclusion.tif") as raster:
        # By position, not by name: rasterio and pyproj may carry different EPSG releases.
        x, y = rasterio.warp.transform("EPSG:4326", raster.crs, plan.sites.lon, plan.sites.lat)
        np.testing.assert_allclose(np.c_[x, y], plan.sites.get_coordinates(), rtol=0, atol=1)
        values = np.array(list(raster.sample(zip(x, y, strict=True))))
    band = plan.sites["week"] - 1 if "week" in plan.sites else 0
    np.testing.assert_array_equal(values[np.arange(len(values)), band], plan.sites["inclusion"])


def test_the_season_map_is_the_sum_of_the_weeks(written):
    _, folder = written("coast")
    with rasterio.open(folder / "rasters" / "inclusion.tif") as raster:
        total = raster.read().sum(axis=0)
    with rasterio.open(folder / "season_inclusion.tif") as raster:
        np.testing.assert_allclose(raster.read(1), total / np.nanmax(total), rtol=1e-6)
