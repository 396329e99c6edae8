import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geodesign as gd
from geodesign.designs.adopt import adopt, breaches
from geodesign.designs.build import draw
from geodesign.designs.problem import DesignProblem
from geodesign.errors import collected
from tests.designs.coast import box, layer, point

HALVES = layer(box(0, 0, 5, 8), box(5, 0, 10, 8), name=["west", "east"], n=[6, 4])


def problem_of(model, **limits):
    return DesignProblem.of(model, constraints=gd.Constraints(**limits))


def test_a_drawn_design_is_found_again_from_its_positions_and_weeks(seasonal):
    problem = problem_of(seasonal, strata=HALVES, stratum_name="name", stratum_n="n")
    drawn = draw(problem, rng=1).sites[::-1].reset_index(drop=True)
    adopted = adopt(problem, drawn[["site_id", "week", "weight", "geometry"]].to_crs(4326))
    pd.testing.assert_frame_equal(
        adopted.sites.drop(columns="geometry"), drawn.drop(columns="geometry")
    )
    assert adopted.no_weights is None and adopted.origin.method == "own"


def test_given_values_are_kept_and_blanks_filled(seasonal):
    sites = layer(
        point(1, 1),
        point(8, 2),
        site_id=["Pier", None],
        date=pd.to_datetime(["2027-05-20", None]),
        week=[None, 1],
        note=["rocky", None],
        lon=[0.0, 0.0],
    )
    design = adopt(problem_of(seasonal), sites)
    assert design.sites["site_id"].tolist() == ["Pier", "S001"]
    assert design.sites["week"].tolist() == [3, 1]
    assert design.sites["date"].dt.day.tolist() == [20, 4]
    assert design.sites["note"][0] == "rocky"
    assert np.allclose(design.sites["lon"], sites.to_crs(4326).geometry.x)
    assert "no weights" in design.no_weights


def test_a_site_on_land_is_refused_by_name_unless_it_is_not_judged(spatial):
    sites = layer(point(1, 1), point(3, 3), site_id=["Sea", "Isle"])
    with pytest.raises(gd.InputError, match="on land: Isle"):
        adopt(problem_of(spatial), sites)
    assert adopt(problem_of(spatial), sites, check=np.array([True, False])).n == 2


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"min_distance_m": 500}, "A and B are in one week and nearer than min_distance_m = 500"),
        ({"max_per_week": 1}, "Week 2 has 2 sites"),
        ({"closed_weeks": [3]}, "design.closed_weeks: C"),
        ({"shore_distance_m": 300}, "shore_distance_m = 300: C"),
        ({"budget": 1000}, "cost 1,500"),
        ({"candidates": layer(point(1, 1), point(1, 1.2))}, "design.candidates: C"),
        ({"strata": HALVES[:1], "stratum_n": "n"}, "every stratum: C"),
    ],
)
def test_a_breach_of_each_limit_is_named_and_the_site_kept(seasonal, limits, words):
    sites = layer(point(1, 1), point(1, 1.2), point(8, 7), site_id=[*"ABC"], week=[2, 2, 3])
    problem = problem_of(seasonal, **limits)
    with collected() as said:
        assert adopt(problem, sites).sites["site_id"].tolist() == [*"ABC"]
    assert len(said) == 1 and words in said[0]
    assert breaches(problem, sites) == said
    assert breaches(problem, sites, check=False) == []


def test_a_site_in_excluded_water_is_kept_with_a_warning(spatial):
    with pytest.warns(gd.GeodesignWarning, match="out of scope.*Lane"):
        adopt(problem_of(spatial), layer(point(5.07, 1), site_id=["Lane"]))


def test_sites_of_a_plan_under_way_are_never_refused_for_a_limit(seasonal):
    fixed = layer(point(1, 1), point(1, 1.1), week=[2, 2], status=["visited", "planned"])
    problem = DesignProblem.of(
        seasonal, n=6, constraints=gd.Constraints(fixed=fixed, min_distance_m=500, max_per_week=1)
    )
    design = draw(problem, rng=1)
    assert (design.n, len(design.done), len(design.ahead)) == (6, 1, 5)
    assert isinstance(design.ahead, gpd.GeoDataFrame)
