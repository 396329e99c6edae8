"""Design weights and their totals, on simulated fieldwork."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geodesign as gd
from geodesign.studies.estimate.weights import carried_weights, design_table, realised_weights


def table(ids, **columns):
    return design_table(pd.DataFrame({"site_id": list(ids), "inclusion": 1.0, **columns}))


NO_RESERVES = table("")


def weights(planned, sampled, reserves=NO_RESERVES, not_habitat=""):
    return realised_weights(planned, reserves, list(sampled), list(not_habitat))["weight"].to_dict()


def test_missed_sites_are_made_up_for_by_their_weights():
    planned = table("ABCD", weight=[10.0, 20, 30, 40])
    assert weights(planned, "ABC") == pytest.approx({"A": 100 / 6, "B": 200 / 6, "C": 50})
    assert sum(weights(planned, "CD").values()) == pytest.approx(100)


def test_a_site_that_is_no_habitat_is_not_made_up_for():
    planned = table("ABCD", weight=25.0)
    assert weights(planned, "ABC", not_habitat="D") == dict.fromkeys("ABCD", 25)
    assert weights(planned, "AB", not_habitat="D") == {"A": 37.5, "B": 37.5, "D": 25}
    # With its reserve, five sites were looked at, and one in five was no habitat.
    assert weights(planned, "ABCR", table("R"), "D") == dict.fromkeys("ABCDR", 20)


def test_a_missed_site_leaves_its_weight_in_its_own_stratum_and_week():
    planned = table("ABCDEF", weight=10.0, stratum=list("nnnnss"), week=[1, 1, 2, 5, 1, 1])
    assert weights(planned, "ACDEF") == {"A": 20, "C": 10, "D": 10, "E": 10, "F": 10}
    assert weights(planned, "ABDE") == {"A": 15, "B": 15, "D": 10, "E": 20}


def test_a_reserve_is_weighted_by_its_own_inclusion():
    planned = table("AB", weight=[10.0, 20.0], inclusion=[1.0, 0.5])
    reserves = table("RS", inclusion=[0.25, 1.0])
    assert weights(planned, "AR", reserves) == pytest.approx({"A": 6, "R": 24})
    assert weights(planned, "ABS", reserves) == pytest.approx({"A": 7.5, "B": 15, "S": 7.5})


def test_fixed_sites_stand_only_for_themselves():
    planned = table("ABCD", weight=[10.0, 10, 1, 0], fixed=[False, False, True, True])
    assert weights(planned, "ACD") == {"A": 20, "C": 1}
    assert weights(planned, "ABD") == {"A": 10.5, "B": 10.5}


def test_a_replan_without_a_season_pools_only_a_plan_that_was_carried_out():
    old = table("ABCDE", weight=20.0)
    new = table("ABCDX", weight=[0, 0, 0, 0, 100.0], fixed=[True] * 4 + [False])
    assert carried_weights(old, NO_RESERVES, old.index, new, None)[0] == pytest.approx([20] * 5)
    half = table("ABXYZ", weight=[2, 2, 32, 32, 32.0], fixed=[True] * 2 + [False] * 3)
    found, as_fixed = carried_weights(old, NO_RESERVES, old.index[:2], half, None)
    assert found.tolist() == [2, 2, 32, 32, 32] and as_fixed == ["A", "B"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
@pytest.mark.parametrize("method", ["halton", "pivotal"])
def test_the_total_stays_unbiased_through_missed_sites_reserves_and_a_replan(method):
    area = gpd.GeoSeries([shapely.box(400_000, 6_600_000, 410_000, 6_610_000)], crs=3067)
    domain = gd.Domain(gd.Region(area, resolution_m=1000), gd.Season("2027-05-01", "2027-05-28"))
    model = gd.prior(domain, peak_count=9, peak_day=135, spread_days=9, range_m=3000)
    rng, totals = np.random.default_rng(0), []
    for _ in range(80):
        first = gd.design(model, n=32, method=method, rng=rng)
        spare = gd.reserves(model, first, per_week=1, rng=rng)
        past = pd.concat([first[rng.random(32) > 0.2], spare]).query("week <= 2")
        kept = past[["site_id", "week", "geometry"]].assign(status="visited")
        limits = gd.Constraints(fixed=kept, closed_weeks=[1, 2])
        second = gd.design(model, n=32, method=method, constraints=limits, rng=rng)
        tables = design_table(first), design_table(spare), pd.Index(past["site_id"])
        carried, _ = carried_weights(*tables, design_table(second), 3)
        totals.append(carried @ (second["week"] * (second.geometry.x - 400_000) / 5000))
    assert np.mean(totals) == pytest.approx(100 * (1 + 2 + 3 + 4), abs=3 * np.std(totals) / 80**0.5)
    assert np.std(totals) < 200
