"""Plans whose sites were edited by hand."""

import shutil

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geodesign as gd
from tests.survey.running import edited, fill_in, run, sites, summary

pytestmark = pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")


def save(plan, layer):
    layer.to_file(plan / "design.gpkg", layer="sites")


def out_at_sea(layer, number):
    """A point a little way from the site that lies farthest south."""
    south = layer.geometry[layer.geometry.y.idxmin()]
    return shapely.Point(south.x + 60 * number, south.y + 60)


@pytest.fixture(scope="module")
def revised(survey, planned, tmp_path_factory):
    """One site each is moved, deleted, renamed, put in another week and added."""
    plan = shutil.copytree(planned[0], tmp_path_factory.mktemp("revised") / "plan")
    before = sites(plan)
    now = before.copy()
    now.loc[0, "geometry"] = out_at_sea(before, 1)
    now.loc[2, "site_id"], now.loc[3, "week"] = "REEF", 6
    added = gpd.GeoDataFrame({"week": [2]}, geometry=[out_at_sea(before, 2)], crs=now.crs)
    save(plan, pd.concat([now.drop(1), added]))
    unrevised = run("evaluate", survey, plan)
    printed = run("revise", survey, "--plan", plan, "--out", plan)
    return plan, before, unrevised, printed


@pytest.mark.medium
def test_each_edit_is_kept_and_listed(revised):
    plan, before, unrevised, printed = revised
    assert "geodesign revise" in unrevised
    old, new = before.set_index("site_id"), sites(plan).set_index("site_id")
    moved, deleted, renamed, later = old.index[:4]
    (added,) = new.index.difference([*old.index, "REEF"])
    assert new.geometry[moved].distance(out_at_sea(before, 1)) < 0.1
    assert new.geometry["REEF"].distance(old.geometry[renamed]) < 0.1
    assert (new["week"][later], new["week"][added]) == (6, 2) and deleted not in new.index
    assert new.geometry[old.index[4:]].distance(old.geometry[4:]).max() < 0.1
    assert all(name in printed for name in (moved, deleted, "REEF", later, added))
    assert "where it was" in printed and "weight" in printed
    assert deleted in summary(plan)["issued_ids"]


@pytest.mark.medium
def test_every_file_has_the_same_sites(revised):
    plan = revised[0]
    wanted = sites(plan).set_index("site_id").to_crs(4326).get_coordinates()
    kml = pd.concat(
        gpd.read_file(plan / "waypoints.kml", layer=layer)
        for layer in gpd.list_layers(plan / "waypoints.kml")["name"]
    )
    layers = [
        gpd.read_file(plan / "waypoints.gpx", layer="waypoints").set_index("name"),
        kml[kml.geom_type == "Point"].set_index("Name"),
        gpd.read_file(plan / "shapefile" / "sites.shp").set_index("site_id"),
        gpd.read_file(plan / "field_sheet.gpkg", layer="field_sheet").set_index("site_id"),
    ]
    tables = [pd.read_csv(plan / "sites.csv"), pd.read_csv(plan / "field_sheet.csv")]
    tables.append(pd.read_excel(plan / "field_sheet.xlsx"))
    found = [layer.to_crs(4326).get_coordinates() for layer in layers]
    found += [table.set_index("site_id")[["lon", "lat"]] for table in tables]
    deleted = revised[1]["site_id"][1]
    for each in found:
        assert each.loc[wanted.index].to_numpy() == pytest.approx(wanted.to_numpy(), abs=2e-5)
        assert deleted not in each.index
    paper = (plan / "sheets" / "all.html").read_text(encoding="utf-8")
    assert all(name in paper for name in wanted.index) and deleted not in paper
    routed = sites(plan).dropna(subset="boat_day")
    assert len(routed) > 20
    assert routed.distance(sites(plan, "routes").union_all()).max() < 1
    assert set(sites(plan, "transects")["site_id"]) <= set(wanted.index)


@pytest.mark.medium
def test_a_revised_plan_is_estimated_without_a_word_of_revising(survey, revised, tmp_path):
    plan = shutil.copytree(revised[0], tmp_path / "plan")
    fill_in(plan, "pikeperch", effort=12)
    printed = run("estimate", survey, "--plan", plan, "--out", tmp_path / "answer")
    assert "pikeperch in 2027" in printed and "geodesign revise" not in printed


def test_a_site_on_land_is_refused_by_name_and_one_too_close_is_kept(bay):
    survey = edited(bay, "apart.toml", ("seed = 1", "seed = 1\nmin_distance_m = 500"))
    plan = bay.with_name("plan")
    assert "min_distance_m" in gd.plan(survey, plan).summary.no_weights
    now = sites(plan)
    first, second = now.index[now["week"] == now["week"].mode()[0]][:2]
    now.loc[first, "geometry"] = shapely.Point(484_200, 6_653_200)
    save(plan, now)
    printed = run("revise", survey, "--plan", plan, "--out", plan, status=2)
    assert now["site_id"][first] in printed and "land" in printed
    now.loc[[first, second], "geometry"] = [shapely.Point(482e3, y) for y in (6651e3, 6651.1e3)]
    save(plan, now)
    assert "min_distance_m" in run("revise", survey, "--plan", plan, "--out", plan)
    assert sites(plan).set_index("site_id").geometry[now["site_id"][first]].x == 482e3


def test_designs_are_scored_in_one_table(bay):
    gd.plan(bay, bay.with_name("plan"))
    sites(bay.with_name("plan"))[["week", "geometry"]][::4].to_file(bay.with_name("few.gpkg"))
    designs = (bay.with_name(name) for name in ("plan", "few.gpkg"))
    printed = run("evaluate", bay, *designs, "--out", bay.with_name("scores"))
    table = pd.read_csv(bay.with_name("scores") / "evaluation.csv")
    whole, few = table.query("criterion == 'total'")["estimate"]
    assert whole < few and "Reusing" in printed
