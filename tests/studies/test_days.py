import pytest

import geodesign as gd
from geodesign.designs.days import planner
from tests.designs import coast
from tests.designs.days.seas import boat


@pytest.mark.slow
def test_the_gain_and_the_cost_grow_with_the_days(monkeypatch):
    monkeypatch.setattr(planner, "_CANDIDATES", 180)
    monkeypatch.setattr(planner, "_ROUNDS", ((None, 1, 1),))
    limits = gd.Constraints(cost_per_day=1000, cost_per_sample=10, max_days_per_week=1)
    options = {"constraints": limits, "criterion": "apv", "draws": 40, "replicates": 2, "rng": 1}
    with pytest.warns(gd.GeodesignWarning, match="9 boat days are left out"):
        table = gd.sample_size(
            coast.species(coast.domain()), boat=boat(), boat_days=[4, 1, 9], target=0.99, **options
        )
    assert table["boat_days"].tolist() == [1, 4]
    assert table["cost"].tolist() == (1000 * table["boat_days"] + 10 * table["n"]).tolist()
    assert table["n"][1] > 2 * table["n"][0] and table["remaining"][1] < table["remaining"][0]
    assert table.attrs["smallest_n"] == {"optimised": 1}
