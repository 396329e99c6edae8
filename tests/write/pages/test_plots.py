from xml.etree import ElementTree

import pandas as pd
import pytest

import geodesign as gd
from geodesign.studies.sizes import SizeStudy
from geodesign.write.pages.plots import plot_comparison, plot_size_study

pytestmark = pytest.mark.filterwarnings("error")


def words(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_comparison_lists_the_best_method_first(tmp_path):
    table = pd.DataFrame(
        [
            (species, method, inclusion, criterion, rank + (inclusion == "none"))
            for species in ["$gös$", "<b>"]
            for rank, method in [(3, "random"), (1, "halton")]
            for inclusion in ["none", "intensity"]
            for criterion in ["apv", "kl"]
        ],
        columns=["species", "method", "inclusion", "criterion", "rank"],
    ).eval("estimate = rank\nlower = rank - 0.6\nupper = rank + 0.6\ntied_with_best = rank < 3")
    plot_comparison(table, tmp_path / "comparison.svg")
    text = words(tmp_path / "comparison.svg")
    assert text.index("halton") < text.index("random")
    assert {"$gös$", "<b>", "apv (lower is better)", "kl (higher is better)"} <= set(text)
    with pytest.raises(gd.InputError, match=r"Unknown picture format '\.doc'"):
        plot_comparison(table.iloc[:1], tmp_path / "comparison.doc")


def test_a_sample_size_plot_names_the_smallest_survey(tmp_path):
    table = pd.DataFrame({"design": ["plain"] * 2 + ["optimised"] * 2, "n": [10, 40] * 2})
    table = table.assign(cost=500 * table["n"], estimate=[8, 6, 7, 4], std_error=0.1)
    table["remaining"] = table["estimate"] / 10
    study = SizeStudy(table, target=0.5, smallest_n={"plain": None, "optimised": 31})
    plot_size_study(study, tmp_path / "sizes.svg")
    assert {"plain", "optimised: 31 sites suffice", "Cost", "80%"} <= set(
        words(tmp_path / "sizes.svg")
    )
