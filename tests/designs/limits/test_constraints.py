import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geodesign as gd
from geodesign.designs.build import METHODS
from geodesign.designs.limits.constraints import total_cost
from geodesign.errors import DesignError, GeodesignWarning, InputError
from geodesign.field.transects import transects
from tests.designs import coast
from tests.designs.coast import box, layer, point

# "Söder & <öst>" has two parts, and the fairway cuts through one of them.
NAMES = ["=väst", "Söder & <öst>", "Söder & <öst>"]
STRATA = layer(box(0, 0, 2.1, 8), box(2.1, 0, 7, 2), box(8, 0, 10, 8), name=NAMES, n=[9, 11, 11])
BY_COLUMN = {"strata": STRATA, "stratum_name": "name", "stratum_n": "n"}
FIXED = layer(point(1, 1), point(9, 2), site_id=["S001", "OLD"], week=[4, 2])


def check(sites, limits, n):
    assert len(sites) == n
    assert sites["site_id"].is_unique
    assert sites["week"].is_monotonic_increasing
    assert sites.within(coast.WATER).all()
    new = sites[~sites["fixed"]]
    assert not new["week"].isin(limits.closed_weeks).any()
    assert sites["week"].value_counts().max() <= (limits.max_per_week or n)
    assert coast.least_distance_in_a_week(sites) >= (limits.min_distance_m or 0)
    assert sites.distance(coast.LAND).min() >= (limits.shore_distance_m or 0)
    if limits.strata is not None:
        for name, parts in STRATA.groupby("name"):
            inside = sites.within(parts.union_all())
            assert inside.sum() == parts["n"].iloc[0]
            assert (sites["stratum"][inside] == name).all()
    if limits.fixed is not None:
        kept = sites[sites["fixed"]].set_index("site_id").loc[FIXED["site_id"]]
        assert kept["week"].tolist() == FIXED["week"].tolist()
        assert kept.geometry.tolist() == FIXED.geometry.tolist()


@pytest.mark.filterwarnings("ignore:The constraints left no room for a close partner")
@pytest.mark.parametrize("method", METHODS)
def test_all_constraints_hold_together(seasonal, method):
    limits = gd.Constraints(
        max_per_week=4,
        closed_weeks=[2, 5],
        min_distance_m=900,
        shore_distance_m=400,
        tow_length_m=1000,
        fixed=FIXED,
        budget=10_700,
        cost_per_week=100,
        **BY_COLUMN,
    )
    sites = gd.design(seasonal, method=method, constraints=limits, rng=1)
    check(sites, limits, 20)
    assert total_cost(sites, limits) == 20 * 500 + 100 * sites["week"].nunique()
    assert transects(sites, seasonal.domain.region, length_m=1000).within(coast.WATER).all()


@pytest.mark.filterwarnings("ignore:The constraints left no room for a close partner")
@given(
    method=st.sampled_from(list(METHODS)),
    inclusion=st.sampled_from(["none", "latent_mean", "intensity", "truncated_intensity"]),
    most=st.none() | st.integers(2, 8),
    closed=st.sets(st.integers(1, 8), max_size=4),
    distance=st.none() | st.floats(0, 1500),
    shore=st.none() | st.floats(0, 900),
    strata=st.booleans(),
    fixed=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_any_mix_holds_or_is_refused_for_a_true_reason(
    seasonal, method, inclusion, most, closed, distance, shore, strata, fixed, seed
):
    limits = gd.Constraints(
        max_per_week=most,
        closed_weeks=closed,
        min_distance_m=distance,
        shore_distance_m=shore,
        fixed=FIXED if fixed else None,
        **(BY_COLUMN if strata else {}),
    )
    arguments = {"method": method, "inclusion": inclusion, "constraints": limits, "rng": seed}
    if (most or 20) * (8 - len(closed)) + fixed * len(closed & {2, 4}) < 20:
        with pytest.raises(DesignError, match="max_per_week"):
            gd.design(seasonal, n=20, **arguments)
    else:
        check(gd.design(seasonal, n=20, **arguments), limits, 20)


@pytest.mark.parametrize("method", ["halton", "inhibitory", "space_filling", "optimised"])
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_per_week": 3, "closed_weeks": [1, 2]}, "room for 18. Raise max_per_week to 4"),
        ({"closed_weeks": range(1, 9)}, "closes every week"),
        ({"min_distance_m": 20_000}, "last 12 of its sites, given min_distance_m = 20000"),
        ({"shore_distance_m": 9000}, "No part of the region is shore_distance_m = 9000"),
        ({"tow_length_m": 30_000}, "tow_length_m = 30000"),
        ({"budget": 9000}, "budget (is|of) 9,000"),
        (
            {"strata": STRATA, "stratum_n": {1: 5, 2: 5, 3: 5}},
            "ask for 15 sites in all, but n = 20",
        ),
        (
            {"strata": layer(point(3, 3).buffer(500)), "stratum_n": {1: 20}},
            "'1', which has no water",
        ),
        (
            {"strata": layer(box(0, 6.9, 4, 8)), "stratum_n": {1: 20}, "shore_distance_m": 800},
            "No part of stratum '1' is shore_distance_m",
        ),
        ({"fixed": FIXED.assign(week=3), "max_per_week": 1}, "Week 3 has 2 fixed sites"),
        ({"fixed": FIXED.assign(week=3), "min_distance_m": 9000}, "S001 and OLD are in one week"),
        ({"fixed": FIXED, "shore_distance_m": 2000}, "conflict with shore_distance_m = 2000: S001"),
    ],
)
def test_conflicts_are_named(seasonal, method, limits, message):
    with pytest.raises(DesignError, match=message):
        gd.design(seasonal, n=20, method=method, constraints=gd.Constraints(**limits), rng=1)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"closed_weeks": [23]}, "the season has 8"),
        ({"closed_weeks": [0]}, "at least 1"),
        ({"min_distance_m": -5}, "0 or more"),
        (BY_COLUMN | {"stratum_name": "nme"}, "Did you mean 'name'"),
        (BY_COLUMN | {"stratum_n": {"=väst": 20}}, "has no number of sites"),
        (BY_COLUMN | {"strata": STRATA.assign(n=[9, 5, 6])}, "parts of 'Söder & <öst>' differ"),
        (BY_COLUMN | {"strata": STRATA.assign(n=["many", 5, 5])}, "not 'many'"),
        ({"strata": layer(box(0, 0, 2, 2), box(1, 1, 3, 3), n=[9, 11]), "stratum_n": "n"}, "1 km²"),
        ({"fixed": FIXED.assign(week=[9, 1])}, "S001 is outside the season"),
        ({"fixed": layer(point(3, 3), week=[1])}, "number 1 is on land"),
    ],
)
def test_bad_constraints(seasonal, limits, message):
    with pytest.raises(InputError, match=message):
        gd.design(seasonal, n=20, constraints=gd.Constraints(**limits))


def test_constraints_need_what_they_speak_of(spatial, cube):
    with pytest.raises(InputError, match="needs a season"):
        gd.design(spatial, n=5, constraints=gd.Constraints(max_per_week=2))
    with pytest.raises(InputError, match="needs a model on a map"):
        gd.design(cube, n=5, constraints=gd.Constraints(min_distance_m=2))


@pytest.mark.parametrize("method", [m for m in METHODS if m != "pivotal"])
def test_new_sites_complement_fixed_ones(spatial, method):
    grid = [point(x, y) for x in np.arange(5.6, 10, 0.8) for y in np.arange(0.4, 4, 0.8)]
    limits = gd.Constraints(fixed=layer(*grid))
    sites = gd.design(spatial, n=50, method=method, inclusion="none", constraints=limits, rng=1)
    assert sites["fixed"].sum() == 30
    assert not sites[~sites["fixed"]].within(shapely.MultiPoint(grid).convex_hull).any()


def test_fixed_sites_get_their_week_from_a_date_or_from_the_season(seasonal, tmp_path):
    stations = layer(point(1, 1), point(9, 2)).to_crs(4326).geometry
    table = pd.DataFrame({"lon": stations.x, "lat": stations.y, "date": ["2027-06-14", None]})
    table.to_csv(tmp_path / "fixed.csv", index=False)
    with pytest.warns(GeodesignWarning, match="without a week or date .number 2"):
        sites = gd.design(seasonal, n=2, constraints=gd.Constraints(fixed=tmp_path / "fixed.csv"))
    assert sites["week"].tolist() == [4, 7]  # the peak is on 26 May


def test_visited_sites_in_closed_weeks_are_taken_as_they_were(seasonal):
    visited = layer(point(3, 4.1), point(3.1, 4.2), week=[1, 1])
    limits = gd.Constraints(
        fixed=visited, closed_weeks=[1], max_per_week=1, min_distance_m=500, shore_distance_m=300
    )
    with pytest.warns(GeodesignWarning, match="just on land"):
        sites = gd.design(seasonal, n=9, constraints=limits, rng=1)
    assert sites["week"].tolist() == [1, *range(1, 9)]


def test_reserves_are_ranked_and_obey_the_constraints(seasonal):
    limits = gd.Constraints(
        max_per_week=4, closed_weeks=[2], min_distance_m=600, shore_distance_m=300, **BY_COLUMN
    )
    sites = gd.design(seasonal, constraints=limits, rng=1)
    spare = gd.reserves(seasonal, sites, per_week=3, constraints=limits, rng=1)
    assert spare.groupby("week")["rank"].agg(list).to_dict() == {
        week: [1, 2, 3] for week in sites["week"]
    }
    both = pd.concat([sites, spare])
    assert both["site_id"].is_unique
    assert coast.least_distance_in_a_week(both) >= 600
    assert spare.within(coast.WATER).all()
    assert spare.distance(coast.LAND).min() >= 300
    pairs = [set(zip(table["week"], table["stratum"], strict=True)) for table in (sites, spare)]
    assert pairs[0] == pairs[1]
    assert gd.reserves(seasonal, sites, per_week=0).empty


def test_reserves_without_room_are_warned_of(spatial):
    limits = gd.Constraints(min_distance_m=5000)
    sites = gd.design(spatial, n=2, constraints=limits, rng=1)
    with pytest.warns(GeodesignWarning, match="no room for all 9 reserves"):
        assert len(gd.reserves(spatial, sites, per_week=9, constraints=limits, rng=1)) < 5
