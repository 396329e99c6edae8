import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyogrio
import pytest

from tests.write import plans


def test_sites_come_back_in_place(each):
    plan, folder = each
    sites = gpd.read_file(folder / "design.gpkg", layer="sites")
    assert sites.crs.equals(plan.domain.crs)
    assert list(sites["site_id"]) == list(plan.sites["site_id"])
    np.testing.assert_array_equal(sites.get_coordinates(), plan.sites.get_coordinates())
    np.testing.assert_allclose(sites[["lon", "lat"]], plan.sites[["lon", "lat"]], rtol=0, atol=1e-8)


def test_ogrinfo_has_no_complaint(each, run):
    plan, folder = each
    assert f"Feature Count: {len(plan.sites)}" in run(
        "ogrinfo", "-ro", "-al", folder / "design.gpkg"
    )


def test_version_types_and_text(written):
    plan, folder = written("replanned")
    with closing(sqlite3.connect(folder / "design.gpkg")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
        types = {row[1]: row[2] for row in database.execute("PRAGMA table_info(sites)")}
        rows = database.execute("SELECT date, visit_date, boat_day, notes FROM sites").fetchall()
        strata = {row[0] for row in database.execute("SELECT stratum FROM sites")}
    assert (types["date"], types["week"], types["fixed"]) == ("DATE", "MEDIUMINT", "BOOLEAN")
    assert types[plans.SPECIES[0]] == "REAL"
    assert rows[0] == ("2027-12-28", "2027-12-27", None, plans.NOTE)
    assert rows[-1][1::2] == (None, None)
    days = plan.sites["boat_day"].to_numpy(object, na_value=None).tolist()
    assert [row[2] for row in rows] == days
    assert {None, 1} <= set(days)
    assert strata == set(plans.STRATA)


def test_each_style_has_its_own_time(written):
    """QGIS lists a style once for every style of the same second."""
    with closing(sqlite3.connect(written("coast")[1] / "design.gpkg")) as database:
        types = {row[1]: row[2] for row in database.execute("PRAGMA table_info(layer_styles)")}
        times = [row[0][:19] for row in database.execute("SELECT update_time FROM layer_styles")]
    assert types["update_time"] == "DATETIME"
    assert len(set(times)) == len(times) == 11


def test_layers(written):
    plan, folder = written("coast")
    path = folder / "design.gpkg"
    assert list(pyogrio.list_layers(path)[:, 0]) == [
        *["sites", "reserves", "transects", "reserve_transects", "routes", "harbour"],
        *["unreachable", "strata", "region", "excluded", "land", "layer_styles"],
    ]
    assert set(gpd.read_file(path, layer="transects")["site_id"]) == set(plan.sites["site_id"])
    assert gpd.read_file(path, layer="excluded").area.sum() == pytest.approx(1500 * 1000)
    assert gpd.read_file(path, layer="region").area.sum() == pytest.approx(8000 * 6000)
