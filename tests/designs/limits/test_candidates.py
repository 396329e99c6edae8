import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from geodesign.designs.build import METHODS
from geodesign.errors import DesignError, GeodesignWarning, InputError
from tests.designs import coast
from tests.designs.coast import box, layer, point


def stations(n=40, seed=0, **columns):
    places = [point(*xy) for xy in np.random.default_rng(seed).uniform(0, [10, 7], (4 * n, 2))]
    water = [place for place in places if coast.WATER.buffer(-200).contains(place)][:n]
    return layer(*water, **columns).set_axis([f"st{i}" for i in range(n)])


def visits():
    table = pd.concat([stations()] * 3, ignore_index=True)
    days = np.random.default_rng(1).permuted(np.tile(np.arange(52), (40, 1)), axis=1)[:, :3]
    return table.assign(date=pd.Timestamp("2027-05-01") + pd.to_timedelta(days.T.ravel(), "D"))


def design(model, candidates, n, method="halton", rng=1, **limits):
    limits = gd.Constraints(candidates=candidates, **limits)
    return gd.design(model, n=n, method=method, constraints=limits, rng=rng)


@pytest.mark.parametrize("method", METHODS)
def test_sites_are_at_their_candidates_on_their_dates_under_all_constraints(seasonal, method):
    listed = visits()
    sites = design(
        seasonal,
        listed.to_crs(4326),
        16,
        method,
        closed_weeks=[4],
        max_per_week=4,
        min_distance_m=500,
        shore_distance_m=400,
        strata=layer(box(0, 0, 5, 8), box(5, 0, 10, 8), n=[10, 6]),
        stratum_n="n",
    )
    chosen = listed.loc[sites["candidate"]]
    assert sites["candidate"].is_unique and sites.distance(chosen, align=False).max() < 1e-3
    assert sites["date"].tolist() == chosen["date"].tolist()
    assert sites["week"].tolist() == ((chosen["date"].dt.day_of_year - 121) // 7 + 1).tolist()
    assert sites["stratum"].value_counts().tolist() == [10, 6]
    assert 4 not in set(sites["week"]) and sites["week"].value_counts().max() <= 4
    assert coast.least_distance_in_a_week(sites) >= 500
    assert sites.distance(coast.LAND).min() >= 400


@pytest.mark.filterwarnings("ignore:The constraints left no room for a close partner")
@pytest.mark.parametrize("method", METHODS)
def test_repeated_rows_are_one_candidate_and_all_can_be_taken(spatial, method):
    listed = pd.concat([stations(9), stations(9).set_axis(range(9))])
    assert set(design(spatial, listed, 9, method)["candidate"]) == set(stations(9).index)
    with pytest.raises(DesignError, match="offers only 9 different samples"):
        design(spatial, listed, 10, method)


def test_a_place_without_a_date_is_visited_at_most_once_a_week(seasonal):
    sites = design(seasonal, stations(3, site_id=["A", "B", "C"]), 20)
    assert not sites.duplicated(["candidate", "week"]).any()
    assert sites["station"].tolist() == ["ABC"[int(name[2])] for name in sites["candidate"]]


def test_candidates_that_cannot_be_used_are_named(seasonal):
    dates = pd.to_datetime(["2027-05-02", "2027-05-02", "2026-05-02"])
    listed = layer(point(1, 1), point(3, 3), point(2, 1), date=dates)
    with (
        pytest.warns(GeodesignWarning, match=r"1 of 3 are on land.*rows 1\)"),
        pytest.warns(GeodesignWarning, match=r"1 of 3 are outside the season.*rows 2\)"),
    ):
        assert design(seasonal, listed, 1)["candidate"].tolist() == [0]
    with pytest.raises(InputError, match=r"outside the season.*dated = false"):
        design(seasonal, listed[2:], 1)


def test_a_fixed_site_uses_up_its_candidate(spatial):
    listed = stations(6).reset_index(drop=True)
    fixed = layer(listed.geometry[2], point(9, 1))
    sites = design(spatial, listed, 7, fixed=fixed)
    assert sorted(sites["candidate"].dropna()) == list(range(6))
    assert sites["weight"].tolist() == [1, 0, 1, 1, 1, 1, 1]


def test_reserves_are_other_candidates(seasonal):
    limits = gd.Constraints(candidates=visits())
    sites = gd.design(seasonal, n=12, constraints=limits, rng=1)
    spare = gd.reserves(seasonal, sites, per_week=3, constraints=limits, rng=1)
    assert spare["date"].tolist() == visits()["date"][spare["candidate"]].tolist()
    assert not set(spare["candidate"]) & set(sites["candidate"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
@pytest.mark.parametrize("method", METHODS)
def test_any_list_gives_a_lawful_design_or_a_clear_refusal(seasonal, method):
    rng, made = np.random.default_rng(0), 0
    for _ in range(20):
        listed = visits().sample(int(rng.choice([1, 2, 5, 30, 120])), random_state=rng)
        listed.loc[rng.random(len(listed)) < rng.choice([0, 0.5, 1]), "date"] = pd.NaT
        limits = {
            "max_per_week": int(rng.integers(1, 6)),
            "min_distance_m": 1500,
            "closed_weeks": [2, 8],
            "tow_length_m": 900,
            "fixed": listed[:1].assign(site_id="OLD"),
        }
        limits = {key: value for key, value in limits.items() if rng.random() < 0.4}
        n = int(rng.integers(1, min(len(listed), 24) + 1))
        try:
            sites = design(seasonal, listed, n, method, **limits)
        except DesignError as error:
            assert limits and any(key in str(error) for key in [*limits, "candidates"])
            continue
        made += 1
        chosen = listed.loc[sites["candidate"]].reset_index()
        assert len(sites) == n and not sites.duplicated(["candidate", "week"]).any()
        assert sites.distance(chosen).max() < 1e-6
        assert ((sites["date"] == chosen["date"]) | chosen["date"].isna()).all()
        assert sites["week"].value_counts().max() <= limits.get("max_per_week", n)
        assert coast.least_distance_in_a_week(sites) >= limits.get("min_distance_m", 0)
        assert not sites["week"][~sites["fixed"]].isin(limits.get("closed_weeks", [])).any()
    assert made >= 12
