"""Design weights estimate a known total without bias."""

import numpy as np
import pytest
import shapely

import geodesign as gd
from geodesign.designs import weights
from tests.designs import coast

STRATA = coast.layer(coast.box(0, 0, 3.1, 8), coast.box(3.1, 0, 10, 8), n=[20, 40])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["random", "halton", "sobol", "pivotal"])
@pytest.mark.parametrize("constrained", [False, True])
def test_the_estimate_of_a_known_total_is_unbiased(seasonal, monkeypatch, method, constrained):
    monkeypatch.setattr(weights, "AREA_SAMPLE", 256)  # any size is unbiased
    cells = shapely.points(seasonal.domain.places[["x", "y"]])
    frame = coast.WATER & shapely.union_all(shapely.buffer(cells, 125, cap_style="square"))
    weeks, limits = {week: 1 if week < 8 else 3 / 7 for week in range(1, 9)}, None
    if constrained:
        frame -= coast.LAND.buffer(300)
        del weeks[4]
        limits = gd.Constraints(
            shore_distance_m=300, closed_weeks=[4], strata=STRATA, stratum_n="n"
        )
    # The density to be totalled is (12 − km east) × week, per km² and week.
    total = frame.area / 1e6 * (12 - (frame.centroid.x - coast.WEST) / 1e3)
    total *= sum(week * length for week, length in weeks.items())
    estimates = []
    for seed in range(30):
        sites = gd.design(
            seasonal, n=60, method=method, inclusion="latent_mean", constraints=limits, rng=seed
        )
        values = (12 - (sites.geometry.x - coast.WEST) / 1e3) * sites["week"]
        estimates.append(values @ sites["weight"] / total)
    error = np.std(estimates) / np.sqrt(len(estimates))
    assert error < 0.025
    assert abs(np.mean(estimates) - 1) < 3 * error


def test_unthinned_weights_add_up_to_the_volume(cube):
    assert gd.design(cube, n=8, inclusion="none", rng=1)["weight"].tolist() == pytest.approx(
        [1 / 8] * 8
    )


@pytest.mark.parametrize(
    "limits",
    [
        {"max_per_week": 5},
        {"min_distance_m": 100},
    ],
)
def test_no_weights_where_sites_depend_on_each_other(seasonal, limits):
    assert (
        gd.design(seasonal, n=12, constraints=gd.Constraints(**limits), rng=1)["weight"]
        .isna()
        .all()
    )


@pytest.mark.parametrize("method", ["halton", "pivotal"])
def test_with_fixed_sites_the_weights_still_add_up_to_the_area(spatial, method):
    fixed = coast.layer(*(coast.point(x, y) for x in (1, 6, 9) for y in (1, 2.5)))
    limits = gd.Constraints(fixed=fixed)
    sites = gd.design(spatial, n=16, method=method, inclusion="none", constraints=limits, rng=1)
    assert sites["weight"].sum() == pytest.approx(coast.WATER.area / 1e6, rel=0.03)
    assert (sites["weight"][sites["fixed"]] > 0).tolist() == [method == "halton"] * 6
