import pandas as pd
import pytest

from geodesign.designs.days import planner
from tests.survey.running import edited, run, sites, summary, touches

BY_DAYS = (("n = 24", "boat_days = 4\ncost_per_day = 1000"), ('"halton"', '"optimised"'))


@pytest.fixture(scope="module", autouse=True)
def short_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "_CANDIDATES", 240)
        patch.setattr(planner, "_ROUNDS", ((None, 1, 1),))
        yield


def replanned(survey, earlier, sheet, out, *options, status=0):
    sheet.to_csv(out.with_suffix(".csv"))
    arguments = (survey, out.with_suffix(".csv"), "--plan", earlier, "--out", out, *options)
    return run("replan", *arguments, status=status)


def sheet_of(folder):
    texts = dict.fromkeys(["missed", "notes", "date"], object)
    return pd.read_csv(folder / "field_sheet.csv", dtype=texts, index_col="site_id")


def ids_of(folder, query):
    return sites(folder).query(query)["site_id"]


@pytest.mark.slow
def test_days_are_planned_and_those_lost_to_weather_are_planned_again(survey, planned, tmp_path):
    harbours = "harbour = { City = [24.9583, 60.1647], East = [25.16, 60.19] }  #"
    limits = ("seed = 1", "seed = 1\nmax_days_per_week = 1")
    survey = edited(survey, "days.toml", *BY_DAYS, limits, ("harbour = ", harbours))
    first, second, third = (tmp_path / name for name in "123")
    run("plan", survey, "--out", first, "--reuse", planned[0])
    routes, reserves = sites(first, "routes"), sites(first, "reserves")
    assert len(routes) == summary(first)["boat_days"] == 4 and routes["week"].is_unique
    assert routes["hours"].max() <= 8 and not touches(routes, survey.with_name("land.gpkg")).any()
    assert summary(first)["cost"] == 4 * 1000 + 500 * routes["n_sites"].sum()
    assert reserves["boat_day"].tolist() == [1] * 8
    week, lost = routes["week"][:2]
    start = f"from {routes['harbour'][0]}"
    assert start in (first / "sheets" / f"week_{week:02}.html").read_text(encoding="utf-8")
    assert f"near day 1, {start}" in (first / "waypoints" / f"week_{week:02}.gpx").read_text(
        "utf-8"
    )

    sheet = sheet_of(first)
    sheet.loc[ids_of(first, f"week == {week}"), "pikeperch"] = 2
    sheet.loc[ids_of(first, f"week == {lost}"), "missed"] = "x"
    survey = edited(survey, "days.toml", ("max_days_per_week = 1", ""))
    assert "1 of the 4 boat days" in replanned(survey, first, sheet, second)
    assert (summary(second)["days_spent"], summary(second)["boat_days"]) == (1, 3)
    assert sites(second, "routes")["week"].min() > lost

    # The crew took two days over the first site of all and the rest of its day.
    sheet, week = sheet_of(second), sites(second, "routes")["week"].min()
    today = ids_of(second, f"week == {week} and boat_day == 1")
    middle = pd.Timestamp(sheet.loc[today.iloc[0], "planned_date"])
    sheet.loc[ids_of(second, f"week == {week}"), "missed"] = "x"
    sheet.loc[today, ["pikeperch", "missed", "date"]] = (
        1,
        None,
        str(middle - pd.Timedelta("1D"))[:10],
    )
    sheet.loc[today.iloc[0], "date"] = str(middle - pd.Timedelta("2D"))[:10]
    survey = edited(survey, "days.toml", ("2027-07-02", "2027-07-09"))
    printed = replanned(survey, second, sheet, third, "--boat-days", 3, status=2)
    assert "All 3 boat days are spent" in printed


@pytest.mark.slow
def test_a_ship_is_planned_and_replanned_by_cruises(survey, planned, tmp_path):
    ship = ("minutes_per_sample = 25", "minutes_per_sample = 120\ndays_at_sea = 2")
    survey = edited(
        survey,
        "ship.toml",
        *BY_DAYS,
        ship,
        ("seed = 1", "seed = 1\nmax_days_per_week = 2\nclosed_weeks = [6]"),
    )
    first, second = tmp_path / "1", tmp_path / "2"
    run("plan", survey, "--out", first, "--reuse", planned[0])
    routes = sites(first, "routes")
    assert routes["cruise_day"].tolist() == [1, 2, 1, 2]
    days = sites(first).merge(routes, on=["cruise", "cruise_day"])
    assert (days["date_x"] == days["date_y"]).all()
    assert "Cruise 2 day 2" in (first / "sheets" / "all.html").read_text(encoding="utf-8")
    assert "The cruises, day by day" in (first / "report.html").read_text(encoding="utf-8")

    sheet = sheet_of(first)
    sheet.loc[ids_of(first, "cruise == 1"), "pikeperch"] = 2
    replanned(survey, first, sheet, second)
    assert (summary(second)["days_spent"], summary(second)["boat_days"]) == (2, 2)


def test_check_names_the_fixed_ids_that_would_be_spoilt(survey):
    rows = ["Harmaja north,24.97,60.11", "Harmaja south,24.97,60.10", "3-12,25.05,60.12"]
    survey.with_name("named.csv").write_text("\n".join(["site_id,lon,lat", *rows]))
    fixed = ("seed = 1", 'seed = 1\nfixed = "named.csv"')
    printed = run("check", edited(survey, "named.toml", fixed, ("tow_length_m = 450", "")))
    assert "'Harmaja north' and 'Harmaja south'" in printed and "'3-12' into a date" in printed
