"""From a first survey to the years after it. All catches are simulated."""

import pandas as pd
import pytest
import rasterio

import geodesign as gd
from tests.survey.running import edited, fill_in, run, sites

pytestmark = pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")


def test_a_polygon_alone_goes_from_init_to_a_total(bay):
    survey, plan = bay.with_name("first.toml"), bay.with_name("plan")
    run("init", survey, "--area", bay.with_name("area.geojson"))
    run("plan", survey, "--out", plan, "--n", 20)
    assert sites(plan)["weight"].sum() == pytest.approx(70, rel=0.01)
    assert {"waypoints.gpx", "survey.qgz", "report.html"} <= {path.name for path in plan.iterdir()}
    fill_in(plan, "count", lambda rows: 6, effort=2)
    run("estimate", survey, "--plan", plan, "--out", bay.with_name("answer"))
    total = pd.read_csv(bay.with_name("answer") / "design_based.csv").iloc[0]
    assert total["estimate"] == pytest.approx(3 * 70, rel=0.01)


def test_a_map_of_the_users_sets_the_chances(bay):
    survey = edited(bay, "own.toml", ("seed = 1", 'seed = 1\ninclusion = { path = "depth.tif" }'))
    chosen = gd.plan(survey, bay.with_name("plan")).sites
    with rasterio.open(bay.with_name("depth.tif")) as raster:
        depth = [value for (value,) in raster.sample(chosen.get_coordinates().to_numpy())]
    assert (1 / chosen["weight"]).corr(pd.Series(depth, chosen.index)) > 0.9


@pytest.mark.medium
def test_three_years_in_a_row_need_only_their_sheets(bay):
    bay.write_text(
        '[region]\narea = "area.geojson"\nland = "land.geojson"\nresolution_m = 1000\n'
        "[season]\nstart = 2027-05-08\nend = 2027-06-04\n"
        '[design]\nn = 24\nseed = 1\ndraws = 40\nreplicates = 2\nmethod = "pivotal"\n',
        encoding="utf-8",
    )
    survey, sheets, plans = bay, [], []
    for year, level in ((2027, 8), (2028, 4), (2029, 2)):
        if sheets:
            more = (
                f'revisit = {{ share = 0.5 }}\n[observations]\ncount = "count"\nsheets = {sheets}'
            )
            changes = ("2027", str(year)), ("seed = 1", f"seed = {year}")
            survey = edited(bay, f"{year}.toml", *changes, ('"pivotal"', f'"pivotal"\n{more}'))
        plans.append(bay.with_name(str(year)))
        planned = gd.plan(survey, plans[-1])
        fill_in(plans[-1], "count", lambda rows, level=level: level + rows.index % 3 - 1, effort=1)
        sheets.append(f"{year}/field_sheet.csv")
    assert len(planned.models[0].observations) == 48
    again = sites(plans[2]).distance(sites(plans[1]).union_all()) < 1
    assert again.sum() == 12 and (sites(plans[2])["weight"] > 0).all()
    result = gd.estimate_survey(survey, bay.with_name("answer"), plan=plans[-1])
    for table in (result.index, result.design_based):
        assert table["year"].tolist() == [2027, 2028, 2029]
        assert table["estimate"].tolist() == pytest.approx([560, 280, 140], rel=0.2)


@pytest.mark.medium
def test_a_review_shows_what_a_cut_loses(bay):
    out = bay.with_name("review")
    printed = run("review", bay, "--out", out, "--n", 40, "--n", 20)
    table = pd.read_csv(out / "review.csv").pivot_table("model_cv", "design", "n")
    assert (table[20] > table[40]).all() and len(table) == 3
    assert "larvae" in printed and "model" in (out / "review.html").read_text(encoding="utf-8")


@pytest.mark.medium
def test_more_sites_detect_a_smaller_trend(bay):
    run("sample-size", bay, "--out", bay.with_name("sizes"), "--n", 10, "--n", 80, "--years", 10)
    table = pd.read_csv(bay.with_name("sizes") / "sample_size.csv")
    few, many = table.groupby("n")["detectable_trend"].mean()
    assert 0 < many < few < 0.5
