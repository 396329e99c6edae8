import pandas as pd
import pytest
from PIL import Image

from tests.survey.running import run, sites, summary


@pytest.mark.medium
def test_compare_ranks_with_and_without_thinning(survey, planned, tmp_path):
    arguments = ("compare", survey, "--out", tmp_path, "--reuse", planned[0], "--method", "random")
    printed = run(*arguments, "--method", "halton")
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table.groupby("criterion")["rank"].agg(list).tolist() == [[1, 2, 3, 4]] * 5
    assert set(table["inclusion"]) == {"none", "truncated_intensity"}
    assert "cannot be told apart from" in printed and "Fitting" not in printed
    with Image.open(tmp_path / "comparison.png") as picture:
        assert picture.width > 1000
    assert "--overwrite" in run(*arguments, status=2)


@pytest.mark.slow
def test_sample_size_names_the_smallest_n(survey, planned, tmp_path):
    options = ("--reuse", planned[0], "--n", 5, "--n", 20, "--target", 0.8, "--target-cv", 0.9)
    printed = run("sample-size", survey, "--out", tmp_path, *options)
    table = pd.read_csv(tmp_path / "sample_size.csv").set_index(["design", "n"])
    assert table.loc[("plain", 20), "cost"] == 10_000
    assert table.loc[("optimised", 20), "remaining"] < table.loc[("plain", 20), "remaining"]
    assert "sites reach a CV of 0.9" in printed
    assert "sites reach the target" in printed and (tmp_path / "sample_size.png").exists()


def test_evaluate_scores_a_point_file_as_the_plan_did(survey, planned, tmp_path):
    def scores(*options):
        printed = run("evaluate", survey, planned[0] / "sites.csv", "--reuse", planned[0], *options)
        rows = [line.split() for line in printed.splitlines() if line.startswith("pikeperch")]
        return {row[1]: (float(row[2]), float(row[3])) for row in rows}

    whole = scores()
    for name, score in summary(planned[0])["scores"].items():
        assert abs(whole[name][0] - score["estimate"]) < 4 * (whole[name][1] + score["std_error"])
    sites(planned[0])[:1].buffer(2000).to_file(tmp_path / "bay.gpkg")
    assert 0 < scores("--within", tmp_path / "bay.gpkg")["kl"][0] < whole["kl"][0]
