"""Samples from a list have exactly their inclusion probabilities."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from geodesign.designs import lists
from geodesign.designs.lists import local_pivotal, nested_order, probabilities, systematic
from tests.designs import coast


def nested(positions, probability, rng):
    return systematic(nested_order(positions, probability, [[0.5]] * 2, rng), probability, rng)


@pytest.mark.parametrize("sample", [local_pivotal, nested])
def test_each_row_is_chosen_with_its_probability(sample):
    rng, draws = np.random.default_rng(0), 400
    positions = np.indices((4, 3)).reshape(2, -1).T.astype(float)
    positions[1] = positions[0]
    wanted = probabilities(np.append(np.arange(1.0, 12), 100), 4)
    assert wanted.sum() == pytest.approx(4) and wanted[-1] == 1
    samples = [sample(positions, wanted, rng) for _ in range(draws)]
    assert {len(set(rows)) for rows in samples} == {4}
    found = np.bincount(np.concatenate(samples), minlength=12) / draws
    assert (np.abs(found - wanted) <= 3.5 * np.sqrt(wanted * (1 - wanted) / draws)).all()


def test_a_long_list_keeps_its_probabilities(monkeypatch):
    monkeypatch.setattr(lists, "_LONG_LIST", 10)
    monkeypatch.setattr(lists, "_GRAIN", 0.4)
    test_each_row_is_chosen_with_its_probability(local_pivotal)


@pytest.mark.parametrize("method", ["random", "halton", "sobol", "pivotal"])
def test_a_weight_is_one_over_the_probability(spatial, method):
    east = np.linspace(0.125, 9.875, 14)[[0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13]]
    listed = coast.layer(*(coast.point(x, 0.6) for x in east))
    limits = gd.Constraints(candidates=listed)
    sites = gd.design(spatial, n=3, method=method, inclusion="intensity", constraints=limits, rng=1)
    places = spatial.domain.locate(listed.geometry.x, listed.geometry.y)
    chance = np.exp(spatial.maps.mean[0, places])
    expected = chance.sum() / (3 * chance[sites["candidate"]])
    assert sites["weight"].tolist() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_the_balance_on_the_yelloweye_grid(shared):
    cells = pd.read_csv(shared / "data" / "yelloweye" / "hbll_s_grid.csv")
    listed = gpd.GeoDataFrame(geometry=gpd.points_from_xy(1e3 * cells.X, 1e3 * cells.Y), crs=32609)
    region = gd.Region(listed, resolution_m=2000)
    model = gd.prior(gd.Domain(region), peak_count=1, range_m=1e4)
    for limits in (None, gd.Constraints(candidates=listed)):
        how = {"inclusion": "none", "constraints": limits}
        designs = [gd.design(model, n=60, method="pivotal", rng=seed, **how) for seed in range(40)]
        balance = np.mean([gd.spatial_balance(model, sites, **how) for sites in designs])
        assert balance <= 0.125
