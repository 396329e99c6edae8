"""All counts here are simulated."""

from dataclasses import replace
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodesign as gd
from geodesign.domain.domain import STRATUM
from geodesign.studies.backtest.replay import Contender
from geodesign.studies.backtest.totals import drawn_variances, neyman, replay_totals
from geodesign.studies.backtest.year import Year

BOUNDS = (24.0, 60.0, 25.0, 60.5)


def catches(years=3, each=60):
    """Cod live in the west, and are patchy there. Dab are everywhere."""
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform(BOUNDS[:2], BOUNDS[2:], (years * each, 2)).T
    cod = rng.negative_binomial(2, 2 / (2 + np.where(lon < 24.3, 40, 1)))
    year, dab = np.repeat(2000 + np.arange(years), each), rng.poisson(5, len(lon))
    return pd.DataFrame({"lon": lon, "lat": lat, "year": year, "cod": cod, "dab": dab})


@pytest.fixture(scope="module")
def replay():
    """Priors serve as models, with the earlier rows for the allocation."""
    domain, table = gd.Domain(gd.Region(BOUNDS, resolution_m=5000)), catches()
    points = gpd.points_from_xy(table["lon"], table["lat"], crs=4326).to_crs(domain.crs)
    table = table.assign(x=points.x, y=points.y, effort=1.0, **{STRATUM: 1.0 * (table.lon > 24.3)})
    models, samples = [], []
    for name in ("cod", "dab"):
        rows, flat = table.assign(count=table[name]), gd.prior(domain, peak_count=5, range_m=9000)
        state = replace(flat.state, name=name, observations=rows[rows["year"] < 2002])
        models.append(gd.Model(domain, state, flat.process))
        samples.append(rows[rows["year"] == 2002])
    return models, samples


def test_neyman_s_allocation_is_the_best_of_all_for_the_geometric_mean():
    sizes, spreads = np.array([30, 20, 4]), np.array([[1.0, 9.0], [4.0, 0.1], [90.0, 0.0]])
    options = [np.array(k) for k in product(range(1, 16), range(1, 16), range(1, 5))]
    best = min((k for k in options if k.sum() == 16), key=lambda k: np.prod(sizes**2 / k @ spreads))
    found = neyman(sizes[:, None] ** 2 * spreads, 16, np.ones(3, int), sizes, np.ones(2))
    assert found.tolist() == best.tolist()


def test_the_exact_variances_are_those_of_plain_simulation(replay):
    models, samples = replay
    table = replay_totals(models, samples, designs={}).set_index(["design", "species"])
    rows, rng = samples[0], np.random.default_rng(0)
    cod, total = rows["count"].to_numpy(), rows["count"].sum()
    random = 60 * rng.permuted(np.tile(cod, (4000, 1)), axis=1)[:, :12].mean(axis=1)
    assert table.loc[("random", "cod"), "cv"] == pytest.approx(random.std() / total, rel=0.05)
    assert set(table["n"]) == {12} and (table.loc["allocated", "variance_ratio"] == 1).all()
    assert table.loc[("random", "cod"), "cv"] > table.loc[("stratified", "cod"), "cv"]
    assert table.loc[("stratified", "cod"), "variance_ratio"] > 1


@pytest.mark.medium
def test_drawn_variances_match_the_textbook_for_a_simple_random_sample(replay):
    models, samples = replay
    values = np.column_stack([rows["count"] for rows in samples])
    problem = Contender("random").problem(Year(models, samples[0]), np.arange(60), 12)
    found = drawn_variances(problem, values, 400, np.random.default_rng(0))
    assert found == pytest.approx(60 * 4 * values.var(axis=0, ddof=1), rel=0.25)


def test_only_samples_with_all_species_count_and_one_never_caught_has_no_figure(replay):
    models, samples = replay
    table = replay_totals(models, [samples[0], samples[1][10:].assign(count=0.0)], draws=3)
    assert set(table["n"]) == {10}
    assert table.groupby("species")["cv"].count().to_dict() == {"cod": len(table) // 2, "dab": 0}


@pytest.mark.slow
def test_several_species_in_their_strata_from_python(tmp_path):
    boxes = [shapely.box(24, 60, 24.3, 60.5), shapely.box(24.3, 60, 25, 60.5)]
    gpd.GeoDataFrame(geometry=shapely.segmentize(boxes, 0.01), crs=4326).to_file(
        tmp_path / "s.gpkg"
    )
    domain, strata = gd.Domain(gd.Region(BOUNDS, resolution_m=5000)), {"path": tmp_path / "s.gpkg"}
    keys = {"x": "lon", "y": "lat", "crs": 4326, "year": "year", "strata": strata}
    table = gd.backtest(catches(), domain, count=["cod", "dab"], n=10, splits=2, rng=1, **keys)
    assert set(table["species"]) == {"cod", "dab"} and "stratified" in set(table["design"])
    totals = pd.DataFrame(table.attrs["totals"]).dropna(subset="year")
    assert set(totals["year"]) == {2001, 2002} and totals["variance_ratio"].gt(0).all()
    assert "your strata with the best allocation" in " ".join(table.attrs["verdict"])
