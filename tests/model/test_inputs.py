"""Simulated tows, as rows of the model."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from geodesign.domain import Covariate, Domain, Region
from geodesign.domain.domain import ROW, STRATUM, WEIGHT
from geodesign.errors import GeodesignWarning, InputError
from geodesign.likelihoods import Poisson
from geodesign.model.inputs import outside_covariates, read_counts, read_species
from geodesign.options.observations import ObservationOptions
from tests.domain.maps import CRS, NORTH, WEST, array, box, layer

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
STRATA = layer(box(0, 0, 400, 1000), box(400, 0, 1200, 1000), code=[10, 20])
TOWS = pd.DataFrame(
    {
        "east": WEST + np.array([50, 150, 450, 850, 250, 650]),
        "north": NORTH - 550,
        "year": [2020, 2020, 2020, 2020, 2021, 2021],
        "zone": ["10", "10", "10", "20", "10", "20"],
        "w": [1, 2, 3, 4, 5, 6],
        "cod": [0, 3, 1, 7, 2, 0],
        "dab": [5, 0, 0, 2, 9, 4],
    }
)


def read(tows=TOWS, species=("cod", "dab"), covariates=None, **keys):
    domain = Domain(Region(layer(box(0, 0, 1200, 1000)), resolution_m=100), covariates=covariates)
    options = ObservationOptions(x="east", y="north", crs=CRS, **{"year": "year"} | keys)
    return read_species(tows, domain, dict.fromkeys(species, Poisson()), options, None, None)


def test_a_stratum_shares_its_area_among_its_samples_of_that_year():
    rows = read(strata={"path": STRATA, "name": "code"}).rows["cod"]
    assert_array_equal(rows[STRATUM], [0, 0, 1, 1, 0, 1])
    assert_allclose(rows[WEIGHT], [0.2, 0.2, 0.4, 0.4, 0.4, 0.8])
    named = read(strata={"path": STRATA, "name": "code", "column": "zone"}).rows["dab"]
    assert_allclose(named[WEIGHT], [0.4 / 3] * 3 + [0.8, 0.4, 0.8])


def test_a_sample_in_no_stratum_is_named_and_has_no_weight():
    tows = TOWS.assign(zone=["10", "10", "99", "20", "10", "20"])
    with pytest.warns(GeodesignWarning, match="'99'.* no stratum"):
        rows = read(tows, strata={"path": STRATA, "name": "code", "column": "zone"}).rows["cod"]
    assert_allclose(rows[WEIGHT], [0.2, 0.2, np.nan, 0.8, 0.4, 0.8])


def test_overlapping_strata_are_refused():
    strata = layer(box(0, 0, 600, 1000), box(400, 0, 1200, 1000), code=["a", "b"])
    with pytest.raises(InputError, match=r"'a' and 'b' overlap by 0\.2 km²"):
        read(strata={"path": strata, "name": "code"})


@pytest.mark.parametrize("name", ["weight", "effort", "date", "count", "stratum", "x", "day"])
def test_a_column_of_counts_may_have_any_name(name):
    counts = read(TOWS.rename(columns={"cod": name}), (name, "dab"), weight="w")
    assert_array_equal(counts.rows[name]["count"], TOWS["cod"])
    assert_array_equal(counts.rows[name][WEIGHT], TOWS["w"])
    assert_array_equal(counts.rows[name]["effort"], 1)


def test_a_bad_count_costs_only_its_own_species_the_sample_and_is_said_once():
    tows = TOWS.assign(cod=[0, 3, 1, -7, 2, 0])
    with pytest.warns(GeodesignWarning, match="left out") as said:
        rows = read(tows, drop_invalid=True).rows
    assert (len(said), len(rows["cod"]), len(rows["dab"])) == (1, 5, 6)
    assert_array_equal(rows["cod"][ROW], rows["cod"].index)


def test_a_long_table_gives_each_taxon_all_samples():
    long = TOWS.melt(["east", "north", "year"], ["cod", "dab"], "taxon", "n").query("n > 0")
    domain = Domain(Region(layer(box(0, 0, 1200, 1000)), resolution_m=100))
    taxa = {"cod": Poisson(), "dab": Poisson()}
    keys = ObservationOptions(x="east", y="north", crs=CRS, taxon_column="taxon", taxa=list(taxa))
    with pytest.warns(GeodesignWarning, match="nothing at all was caught") as said:
        rows = read_species(long, domain, taxa, keys, "n", None).rows
    assert len(said) == 1
    for name in taxa:
        assert_array_equal(rows[name].sort_values("x")["count"], TOWS.sort_values("east")[name])
    with pytest.raises(InputError, match="name one in taxa"):
        read_counts(long, domain, Poisson(), keys, "n", None)


def test_the_unit_of_effort_is_the_columns_name_unless_it_is_given():
    assert read(effort="w").effort_unit == "w"
    assert read(effort="w", effort_unit="m³").effort_unit == "m³"
    assert read().effort_unit is None


def test_sites_need_no_column_of_a_covariate_that_the_observations_carry():
    region = Region(layer(box(0, 0, 1200, 1000)), resolution_m=100)
    domain = Domain(region, covariates={"depth": Covariate(array(), column="depth_m")})
    sites = layer(shapely.Point(WEST + 250, NORTH - 150))
    assert outside_covariates(sites, np.zeros(1, int), domain)["depth"].tolist() == [103]
