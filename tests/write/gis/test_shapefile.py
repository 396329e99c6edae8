import geopandas as gpd
import numpy as np

from tests.write import plans


def test_sites_come_back_in_place(each, run):
    plan, folder = each
    path = folder / "shapefile" / "sites.shp"
    assert f"Feature Count: {len(plan.sites)}" in run("ogrinfo", "-ro", "-al", path)
    assert path.with_suffix(".cpg").read_text(encoding="ascii") == "UTF-8"
    degrees = gpd.read_file(path).to_crs(4326).get_coordinates()
    np.testing.assert_allclose(degrees, plan.sites[["lon", "lat"]], rtol=0, atol=1e-8)


def test_names_are_fixed_and_text_is_kept(written, run):
    _, folder = written("replanned")
    sites = gpd.read_file(folder / "shapefile" / "sites.shp")
    assert {"site_id", "week", "date", "visit_date", "count_1", "count_2"} <= set(sites)
    assert set(sites["stratum"]) == set(plans.STRATA)
    assert "date (Date) = 2027/12/28" in run("ogrinfo", "-ro", "-al", folder / "shapefile")
    assert "bearing" in gpd.read_file(folder / "shapefile" / "transects.shp")
