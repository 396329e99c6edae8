import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows

FACTORS = {"old net": 1.0, "new net": 4.0}


@pytest.fixture(scope="module")
def table():
    """The stock stays as it is, while a net that catches more takes over."""
    table, rng = tows.simulate(160, years=(2025, 2026), days=(146, 147)), np.random.default_rng(1)
    new = rng.random(160) < np.where(table["date"].dt.year == 2026, 0.8, 0.2)
    table["gear"] = np.where(new, "new net", "old net")
    rate = np.exp(tows.truth(table.geometry.x, 146)) * table["volume"] * table["gear"].map(FACTORS)
    return table.assign(count=rng.poisson(rate))


@pytest.fixture(scope="module")
def geared(table):
    domain = gd.Domain(gd.Region(coast.layer(coast.AREA), resolution_m=1000))
    return tows.fit(table, domain, catchability="gear")


def test_a_change_of_gear_is_no_change_in_abundance(geared):
    assert geared.gear == {"gear": "new net"}
    true = tows.truth(geared.domain.places["x"].to_numpy(), 146) + np.log(4)
    for year in (2025, 2026):
        assert (tows.log_intensity(geared.in_year(year)) - true).mean() == pytest.approx(0, abs=0.1)


def test_simulated_samples_have_their_own_gear_or_else_the_assumed_one(geared, table):
    sites = table[["geometry"]][:20].assign(effort=50.0)
    plain, old, new = (
        geared.simulate(each, draws=300, rng=1).mean()
        for each in (sites, sites.assign(gear="old net"), sites.assign(gear="new net"))
    )
    assert plain == new == pytest.approx(4 * old, rel=0.15)


def test_catches_may_bring_new_gear_which_is_saved(geared, table, tmp_path):
    catches = table[:20].assign(gear="trawl", count=table["count"][:20] * 3)
    with pytest.warns(gd.GeodesignWarning, match="gear trawl is new to the model"):
        updated = geared.update(catches, effort="volume")
    updated.save(tmp_path / "model.npz")
    back = gd.load_model(tmp_path / "model.npz", geared.domain)
    assert back.gear == {"gear": "new net"} and back.predict().identical(updated.predict())
    assert back.state.catchability.classes == {"gear": ["new net", "old net", "trawl"]}


def test_a_column_that_the_fit_lacked_is_refused(geared, table):
    with pytest.raises(gd.InputError, match="without the catchability column 'boat'"):
        geared.update(table[:5].assign(boat="Aranda"), catchability=["gear", "boat"])
