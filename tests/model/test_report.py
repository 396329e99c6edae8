from dataclasses import replace

import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows


def test_the_check_agrees_with_refits_that_leave_an_observation_out(model):
    rows, expected = model.state.observations, []
    for i in range(0, 150, 15):
        without = gd.Model(
            model.domain, replace(model.state, observations=rows.drop(rows.index[i]))
        )
        row = rows.iloc[[i]]
        at = without.process.at(without.in_year(int(row["year"].item())).sample_table(row))
        rate = without.process.likelihood.intensity(at.mean, at.variance)
        expected.append(row["effort"].item() * rate.item())
    np.testing.assert_allclose(model.report.check["expected"][::15], expected, rtol=0.04)


def test_the_check_covers_this_years_catches_too(model):
    catches = tows.simulate(20, years=[2027], seed=2)
    check = model.update(catches, effort="volume").report.check
    assert check["observed"][150:].tolist() == catches["count"].tolist()
    assert np.corrcoef(check["observed"][150:], check["expected"][150:])[0, 1] > 0.7


@pytest.mark.parametrize(
    ("name", "likelihood", "effort"),
    [
        ("tweedie", gd.likelihoods.Tweedie(1.5, 1.4), 1.0),
        ("binomial", gd.likelihoods.Binomial(), 4),
    ],
)
def test_weights_and_presences_fit_check_and_save(name, likelihood, effort, tmp_path):
    table, rng = tows.simulate(200), np.random.default_rng(7)
    domain = gd.Domain(gd.Region(coast.layer(coast.AREA), resolution_m=1000))
    f = tows.truth(table.geometry.x.to_numpy(), 146) - 1
    table = table.assign(volume=effort, count=likelihood.sample(f, np.full(200, effort), rng))
    model = tows.fit(table, domain, likelihood=name)
    assert model.report.coverage == pytest.approx(0.9, abs=0.06)
    assert 0.05 < model.report.explained < 0.6
    true = likelihood.expectation(tows.truth(domain.places["x"].to_numpy(), 146) - 1, 1.0)
    mapped = model.in_year(2026).predict()["intensity"]
    assert float(mapped.mean()) == pytest.approx(true.mean(), rel=0.25)
    model.save(tmp_path / "model.npz")
    assert gd.load_model(tmp_path / "model.npz", domain).predict().identical(model.predict())
