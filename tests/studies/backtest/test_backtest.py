"""All counts here are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import geodesign as gd
from geodesign.cli import app
from geodesign.domain.domain import STRATUM
from geodesign.errors import InputError
from geodesign.likelihoods import Binomial, Gaussian, NegativeBinomial, Poisson, Tweedie
from geodesign.model.inputs import read_counts
from geodesign.options.design import CRITERIA, METHODS
from geodesign.options.model import ModelOptions
from geodesign.options.observations import ObservationOptions
from geodesign.studies.backtest import study as module
from geodesign.studies.backtest.replay import Contender, OwnStrata, earlier_rows
from geodesign.studies.backtest.reveal import Truth, held, log_predictive_kernel
from geodesign.studies.backtest.study import Study
from geodesign.studies.backtest.words import verdict
from geodesign.studies.backtest.worth import summarise
from geodesign.studies.backtest.year import Year

COLUMNS = {"x": "lon", "y": "lat", "crs": 4326, "year": "year"}


@pytest.fixture(scope="module")
def domain():
    return gd.Domain(gd.Region((24.0, 60.0, 25.0, 60.5), resolution_m=5000))


def counts(years=3, each=45):
    rng = np.random.default_rng(1)
    year = np.repeat(2000 + np.arange(years), each)
    lon, lat = rng.uniform([24, 60], [25, 60.5], (len(year), 2)).T
    mean = np.exp(1 + 1.5 * np.sin(6 * lon) + rng.normal(0, 0.7, years)[year - 2000])
    return pd.DataFrame({"lon": lon, "lat": lat, "year": year, "count": rng.poisson(mean)})


def study(table, domain, **how):
    rows = read_counts(table, domain, Poisson(), ObservationOptions(**COLUMNS), "count", None)
    return Study(rows, domain, ModelOptions(likelihood="poisson"), n=8, splits=1, **how)


@pytest.mark.parametrize(
    ("likelihood", "y", "effort"),
    [
        (Poisson(), [0, 3, 5000], 2),
        (NegativeBinomial(0.4), [0, 3, 5000], 2),
        (Tweedie(2.0, 1.5), [0, 0.3, 900], 1),
        (Binomial(), [0, 3, 40], 40),
        (Gaussian(0.01), [-4, 0, 9], 1),
    ],
)
def test_the_predictive_density_matches_plain_integration(likelihood, y, effort):
    y, effort, f = np.array(y, float), np.full(3, float(effort)), np.linspace(-25, 25, 20_001)
    for mean, variance in [(0.5, 6.0), (2.0, 0.2)]:
        terms = likelihood.log_kernel(y, f[:, None], effort)
        terms += stats.norm.logpdf(f, mean, variance**0.5)[:, None]
        expected = np.log(integrate.trapezoid(np.exp(terms - terms.max(0)), f, axis=0))
        found = log_predictive_kernel(likelihood, y, effort, np.full(3, mean), np.full(3, variance))
        np.testing.assert_allclose(found, expected + terms.max(0), atol=0.005)


def test_a_right_model_holds_nine_counts_in_ten_even_among_zeros():
    rng = np.random.default_rng(0)
    assert held(rng.poisson(0.2, (50, 8000)), rng.poisson(0.2, 8000)).mean() == pytest.approx(
        0.9, abs=0.01
    )


def test_revealing_counts_is_the_models_own_update(domain):
    replay = study(counts(), domain).replay
    model, samples = replay.fit(2002), replay.samples(2002)
    assert model.observations["year"].max() == 2001
    chosen, aside, rng = np.arange(10), np.arange(10, 45), np.random.default_rng(0)
    found = Truth(Year(model, samples).process, samples, rng, recentre=True).scores(chosen, aside)
    after = model.with_catches(samples.iloc[chosen])
    link = after.process.likelihood
    mean, variance = after.process.predict(after.sample_table(samples.iloc[aside])).to_numpy().T
    f = mean + np.sqrt(variance) * stats.norm.ppf((np.arange(4000)[:, None] + 0.5) / 4000)
    density = stats.poisson.pmf(samples["count"].to_numpy()[aside], link.expectation(f, 1.0)).mean(
        axis=0
    )
    assert found["log_score"] == pytest.approx(np.log(density).mean(), abs=0.005)


def test_a_replayed_fit_is_for_its_own_year_and_not_the_seasons(domain):
    later = gd.Domain(domain.region, gd.Season("2027-05-01", "2027-05-31"))
    assert replace(study(counts(), domain).replay, domain=later).fit(2002).year == 2002


def test_no_design_sees_the_counts_or_takes_a_row_that_was_set_aside(domain):
    replay = study(counts(), domain).replay
    model, samples = replay.fit(2002), replay.samples(2002)
    offered, aside = replay.split(2002, 0, 45)
    assert (len(offered), len(aside), len({*offered, *aside})) == (30, 15, 45)
    for contender in replay.contenders.values():
        first, second = (
            contender.choose(Year(model, rows), offered, 8, np.random.default_rng(1)).tolist()
            for rows in (samples, samples.assign(count=99.0))
        )
        assert first == second and len(set(first) & set(offered)) == 8


@pytest.mark.slow
def test_every_method_and_criterion_can_choose_among_dated_samples(domain):
    table = counts()
    day = pd.to_timedelta(np.arange(len(table)) % 40, "D")
    table["date"] = pd.to_datetime(table["year"].astype(str) + "-06-01") + day
    seasonal = gd.Domain(domain.region, gd.Season("2003-06-01", "2003-07-10"))
    keys = ObservationOptions(x="lon", y="lat", crs=4326, date="date")
    rows = read_counts(table, seasonal, Poisson(), keys, "count", None)
    replay = Study(rows, seasonal, ModelOptions(), n=8).replay
    year, offered = Year(replay.fit(2002), replay.samples(2002)), np.arange(5, 35)
    tried = [Contender(method, "latent_mean") for method in METHODS]
    for contender in [*tried, *(Contender("optimised", criterion=name) for name in CRITERIA)]:
        chosen = contender.choose(year, offered, 8, np.random.default_rng(1))
        assert len(set(chosen) & set(offered)) == 8


def test_worth_is_read_off_the_balanced_curve_with_an_error_over_years():
    rows = []
    for year, gain in enumerate([0.01, 0.02, 0.03, 0.04]):
        scores = {("balanced", n): 0.002 * n for n in (0, 15, 30, 60)}
        for (design, n), score in (scores | {("clever", 30): 0.06 + gain}).items():
            rows.append({"year": year, "design": design, "n": n, "log_score": score - year})
    fixed = {"coverage": 0.7, "total_coverage": 1.0, "total_error": 0.1, "plain_error": 0.4}
    table = summarise(pd.DataFrame(rows).assign(**fixed), 30)
    clever = table[table["design"] == "clever"]
    assert clever["worth"].tolist() == pytest.approx([42.5, 35, 40, 45, 50])
    assert clever["worth_std_error"].iloc[0] == pytest.approx(stats.sem([35, 40, 45, 50]))
    assert clever["total_error_ratio"].iloc[0] == 0.25
    words = " ".join(verdict(table, 30))
    assert "± 3 balanced ones, which is clearly better" in words and "too sure of itself" in words


def test_with_strata_a_design_is_also_worth_so_many_of_the_survey_s_own():
    scores = {("balanced", n): 0.002 * n for n in (0, 30, 60)} | {("clever", 30): 0.08}
    scores |= {("stratified", n): 0.0016 * n for n in (0, 30, 60)}
    rows = [{"year": 1, "design": d, "n": n, "log_score": s} for (d, n), s in scores.items()]
    fixed = {"coverage": 0.9, "total_coverage": 1.0, "total_error": 0.1, "plain_error": 0.4}
    table = summarise(pd.DataFrame(rows).assign(**fixed), 30)
    assert "worth 50 of your stratified design, or 40 balanced ones" in verdict(table, 30)[1]


def test_the_survey_s_own_design_keeps_each_stratum_s_share(domain):
    replay = study(counts(), domain).replay
    samples = replay.samples(2002).assign(**{STRATUM: np.arange(45) % 9 // 6})
    year, rng = Year(replay.fit(2002), samples), np.random.default_rng(0)
    drawn = np.array([OwnStrata().choose(year, np.arange(45), 9, rng) for _ in range(300)])
    assert ((drawn % 9 // 6).sum(axis=1) == 3).all()
    assert np.bincount(drawn.ravel()) / 300 == pytest.approx(0.2, abs=0.08)


def test_too_many_earlier_counts_are_drawn_from_the_latest_years():
    rows = pd.DataFrame({"year": np.repeat(np.arange(2000, 2010), 100)})
    kept = earlier_rows(rows, 2008, 150)
    assert len(kept) == 150 and set(kept["year"]) == {2004, 2005, 2006, 2007}


def test_what_cannot_be_replayed_is_refused_with_a_remedy(domain):
    with pytest.raises(InputError, match="too few years"):
        study(counts(years=1), domain)
    with pytest.raises(InputError, match="Choose from 2002, 2001"):
        study(counts(), domain, years=[2000])
    with pytest.raises(InputError, match="Lower n to 6"):
        study(counts(each=15), domain)
    with pytest.raises(InputError, match=r"observations\.year"):
        gd.backtest(counts(), domain, x="lon", y="lat", crs=4326)
    assert study(counts()[:100], domain).notes == ["Passed over, with too few samples: 2002."]


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["negative_binomial", "tweedie", "binomial", "gaussian"])
def test_every_likelihood_is_replayed_and_few_years_are_admitted(domain, likelihood):
    table = counts()
    table["count"] = table["count"] > 2 if likelihood == "binomial" else table["count"]
    result = gd.backtest(
        table.astype({"count": int}),
        domain,
        n=10,
        splits=2,
        likelihood=likelihood,
        rng=1,
        **COLUMNS,
    )
    overall = result[result["year"].isna()].set_index(["design", "n"])
    assert overall.loc[("balanced", 30), "gain"] > overall.loc[("balanced", 0), "gain"]
    assert np.isfinite(overall.loc["optimised for total"].drop(columns="year")).all(axis=None)
    assert overall["coverage"].between(0.75, 1).all()
    assert "too few years" in result.attrs["verdict"][0]


@pytest.mark.slow
def test_the_command_gives_the_same_files_in_one_process_and_in_two(tmp_path, monkeypatch):
    counts().to_csv(tmp_path / "tows.csv", index=False)
    (tmp_path / "survey.toml").write_text(
        "[region]\nbounds = [24.0, 60.0, 25.0, 60.5]\nresolution_m = 5000\n"
        '[observations]\npath = "tows.csv"\ncount = "count"\nyear = "year"\n'
    )
    for cores in (1, 2):
        monkeypatch.setattr(module, "_blas_threads", lambda cores=cores: cores)
        flags = ["--out", str(tmp_path / str(cores)), "--n", "8", "--seed", "1"]
        run = CliRunner().invoke(app, ["backtest", str(tmp_path / "survey.toml"), *flags])
        assert run.exit_code == 0, run.output
        assert "Replaying 2 years" in run.output and "balanced ones" in run.output
    first, second = (pd.read_csv(tmp_path / name / "backtest.csv") for name in "12")
    pd.testing.assert_frame_equal(first, second, rtol=1e-3)
    assert (tmp_path / "1" / "backtest.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result(domain):
    distributed = pytest.importorskip("distributed")
    replayed = study(counts(), domain)
    with distributed.LocalCluster(1, host="127.0.0.1", dashboard_address=None) as cluster:
        pd.testing.assert_frame_equal(
            replayed.run(cluster.scheduler_address)[0], replayed.run()[0], rtol=1e-3
        )
