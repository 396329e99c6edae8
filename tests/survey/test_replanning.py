import openpyxl
import pandas as pd
import pytest

from tests.survey.running import edited, run, sites, summary


def filled(folder, last_week):
    """The field sheet with simulated counts up to a week."""
    sheet = pd.read_csv(folder / "field_sheet.csv", dtype={"missed": object, "notes": object})
    new = (sheet["week"] <= last_week) & (sheet["role"] == "site")
    new &= sheet["pikeperch"].isna() & sheet["missed"].isna()
    sheet.loc[new, "pikeperch"], sheet.loc[new, "effort"] = sheet.index[new] % 5, 12.5
    return sheet


def replan(survey, sheet, earlier, out, *options, status=0):
    sheet.to_csv(out.with_suffix(".csv"), index=False, sep=";", decimal=",")
    arguments = (survey, out.with_suffix(".csv"), "--plan", earlier, "--out", out, *options)
    return run("replan", *arguments, status=status)


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def second(survey, planned, tmp_path_factory):
    """After three weeks, in which one site was missed and a reserve taken in its place."""
    out, sheet, before = (
        tmp_path_factory.mktemp("replan") / "2",
        filled(planned[0], 3),
        content(planned[0]),
    )
    site, reserve = (
        sheet.query(f"week == 3 and role == '{r}'").index[0] for r in ("site", "reserve")
    )
    sheet.loc[site, ["pikeperch", "effort", "missed", "notes"]] = None, None, "x", "=jää & tuuli"
    sheet.loc[reserve, ["pikeperch", "effort"]] = 7, 11
    printed = replan(survey, sheet, planned[0], out)
    assert content(planned[0]) == before
    return out, sheet.set_index("site_id"), printed


@pytest.mark.medium
def test_visited_sites_keep_their_ids_places_and_records(planned, second):
    folder, sheet, printed = second
    reported, now = sheet.dropna(subset="pikeperch"), sites(folder).set_index("site_id")
    visited = now[now["status"] == "visited"]
    assert sorted(visited.index) == sorted(reported.index) and len(now) == 24
    for name in ("pikeperch", "effort", "week"):
        assert visited[name].to_dict() == reported[name].to_dict()
    before = pd.concat([sites(planned[0]), sites(planned[0], "reserves")]).set_index("site_id")
    assert visited.distance(before.loc[visited.index]).max() < 0.02
    assert sites(folder, "missed")["notes"].tolist() == ["=jää & tuuli"]
    assert f"Updating the model with {len(visited)} catches" in printed and "Fitting" not in printed


@pytest.mark.medium
def test_new_sites_are_in_the_remaining_weeks_with_new_ids(planned, second):
    new = pd.concat([sites(second[0]).query("status == 'planned'"), sites(second[0], "reserves")])
    assert new["week"].min() > 3 and new["site_id"].is_unique
    assert not set(new["site_id"]) & set(second[1].index)
    apv = [summary(folder)["scores"]["apv"]["before"] for folder in (planned[0], second[0])]
    assert apv[1] < apv[0]


@pytest.mark.slow
def test_a_second_replan_reads_the_workbook_and_keeps_all_records(survey, second, tmp_path):
    book = openpyxl.load_workbook(second[0] / "field_sheet.xlsx")
    header, *rows = book.active.rows
    for row in rows:
        cell = {name.value: cell for name, cell in zip(header, row, strict=True)}
        if (cell["week"].value, cell["role"].value) == (4, "site"):
            cell["pikeperch"].value, cell["effort"].value = 30, 12
    book.save(tmp_path / "crew.xlsx")
    run("replan", survey, tmp_path / "crew.xlsx", "--plan", second[0], "--out", tmp_path / "3")
    before, after = (sites(f).set_index("site_id") for f in (second[0], tmp_path / "3"))
    earlier = before.query("status == 'visited'")[["week", "pikeperch", "visit_date", "geometry"]]
    pd.testing.assert_frame_equal(after.loc[earlier.index, earlier.columns], earlier)
    assert (after.query("week == 4")["pikeperch"] == 30).all() and len(after) == 24
    ever = set(summary(second[0])["issued_ids"])
    assert not ever & set(after.query("status == 'planned'").index)
    assert len(sites(tmp_path / "3", "missed")) == 1


@pytest.mark.slow
def test_measurements_need_not_be_whole(survey, tmp_path):
    measured = edited(
        survey, "measured.toml", ('"negative_binomial"', '"gaussian"'), ("n = 24", "n = 8")
    )
    run("plan", measured, "--out", tmp_path / "1", "--inclusion", "none")
    sheet = filled(tmp_path / "1", 3)
    replan(
        measured, sheet.assign(pikeperch=sheet["pikeperch"] - 0.25), tmp_path / "1", tmp_path / "2"
    )
    assert (sites(tmp_path / "2")["pikeperch"].dropna() % 1).unique().tolist() == [0.75]


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda sheet: sheet.replace("S001", "S999"), (), "does not have: S999"),
        (lambda sheet: sheet.assign(pikeperch=None, effort=None), (), "reports no site"),
        (lambda sheet: sheet, ("--from-week", 2), "must come after week 3"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(survey, planned, tmp_path, spoil, options, message):
    sheet = spoil(filled(planned[0], 3))
    assert message in replan(survey, sheet, planned[0], tmp_path / "2", *options, status=2)
    assert not (tmp_path / "2").exists()


def test_the_earlier_plan_cannot_be_the_output(survey, planned):
    arguments = (planned[0] / "field_sheet.csv", "--plan", planned[0], "--out", planned[0])
    assert "earlier plan is kept" in run("replan", survey, *arguments, "--overwrite", status=2)
