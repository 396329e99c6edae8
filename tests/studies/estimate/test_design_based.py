"""Totals from weights, against the textbook's formulas."""

import numpy as np
import pandas as pd
import pytest

from geodesign.studies.estimate.design_based import GearEffects, WeightedSample, design_totals


def sample(strata, values, named=None, weight=2.0, **more):
    rows = pd.DataFrame(
        {"stratum": list(strata), "value": values, "weight": weight, "fixed": False}
    )
    return WeightedSample(rows, list(named or dict.fromkeys(strata)), **more)


def test_strata_add_their_totals_and_variances():
    table = design_totals(sample("nnnss", [1.0, 5, 3, 10, 30], is_measurement=True))
    whole, north, _ = table.to_dict("records")
    assert (north["estimate"], north["cv"]) == (18, pytest.approx(np.sqrt(6**2 * 4 / 3) / 18))
    assert north["upper"] == pytest.approx(18 + 4.3027 * np.sqrt(48), rel=1e-4)
    assert (whole["estimate"], whole["sites"], whole["area_km2"]) == (98, 5, 10)
    assert whole["cv"] == pytest.approx(np.sqrt(48 + 4**2 * 200 / 2) / 98)


def test_an_empty_stratum_is_left_out_and_a_lone_sample_borrows_its_scatter():
    found = sample("nnns", [1.0, 5, 3, 10], "nsw")
    whole, north, south, west = design_totals(found).to_dict("records")
    assert (found.strata_with(0), found.strata_with(1)) == (["w"], ["s"])
    assert (whole["estimate"], whole["area_km2"]) == (38, 8)
    assert np.isnan(west["estimate"]) and west["sites"] == 0
    # One northern sample has the CV 2/3, and the square of a catch holds its variance too.
    assert south["cv"] == pytest.approx(np.sqrt(4 / 9 / (1 + 4 / 9)))
    assert whole["cv"] * 38 == pytest.approx(np.hypot(18 * north["cv"], 20 * south["cv"]))


def test_no_catch_gives_no_interval():
    whole = design_totals(sample("nnn", [0.0, 0, 0])).iloc[0]
    assert whole["estimate"] == 0 and np.isnan(whole["upper"])


def test_another_gear_is_converted_and_its_error_counted():
    gear = GearEffects(np.array([0, 0, 1, 1]), np.log([1, 4]), np.diag([0, 0.04]))
    whole = design_totals(sample("nnnn", [3.0, 3, 12, 12], gear=gear)).iloc[0]
    assert (whole["estimate"], whole["cv"]) == pytest.approx((24, 0.2 / 2))
