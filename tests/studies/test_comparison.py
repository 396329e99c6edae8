import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast


def test_thinning_wins_for_counts_and_loses_for_measurements():
    def ranked(likelihood):
        options = {"inclusion": "latent_mean", "criteria": ["kl"], "draws": 300, "rng": 1}
        return gd.compare(coast.cube(likelihood), n=40, methods=["halton"], **options)

    counts, measured = ranked(None), ranked(gd.likelihoods.Gaussian(0.5))
    assert counts["inclusion"].tolist() == ["latent_mean", "none"]
    assert counts["tied_with_best"].tolist() == [True, False]
    assert measured["inclusion"].tolist() == ["none", "latent_mean"]
    assert ((counts["lower"] < counts["estimate"]) & (counts["estimate"] < counts["upper"])).all()


def test_designs_that_differ_only_by_chance_are_tied():
    flat = gd.GaussianProcess(coast.cube().kernel, gd.likelihoods.Poisson())
    table = gd.compare(flat, n=20, methods=["random"], criteria=["apv"], draws=100, rng=1)
    assert sorted(table["tied_with"]) == ["random", "thinned random"]


@pytest.mark.medium
def test_every_method_joins_and_each_species_is_ranked(seasonal):
    other = coast.species(seasonal.domain, lambda east, north: 2 + east, name="other")
    table = gd.compare([seasonal, other], n=12, criteria=["apv"], replicates=2, draws=10, rng=1)
    assert table.groupby("species").size().to_dict() == {"count": 19, "other": 19}
    assert set(table["method"]) == {*coast.PAPER_METHODS, "pivotal", "optimised"}
    assert (np.diff(table[table["species"] == "other"]["estimate"]) >= 0).all()


def test_a_method_that_cannot_be_filled_is_left_out_with_a_word(seasonal):
    options = {"criteria": ["apv"], "replicates": 2, "draws": 4, "spacing": 0.9}
    with pytest.warns(gd.GeodesignWarning, match="inhibitory is left out"):
        table = gd.compare(seasonal, n=20, methods=["halton", "inhibitory"], **options)
    assert set(table["method"]) == {"halton"}
