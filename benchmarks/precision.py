"""The variance of each weighted design's totals on real catches, beside a stratified design's.

    python benchmarks/precision.py [SURVEY ...]

Each of the last three years is replayed after a fit to the years before it: see `replay_totals`.
It reads ../shared, beside the checkout.
"""

import sys

import numpy as np
import pandas as pd
from cases import ROOT, print_table

from geodesign.domain.domain import ROW, STRATUM
from geodesign.model.fitting import fit_table
from geodesign.studies.backtest.replay import earlier_rows
from geodesign.studies.backtest.totals import replay_totals
from geodesign.survey.inputs import Inputs

MOST_EARLIER = 3_000


def replayed(survey: str) -> pd.DataFrame:
    inputs, tables = Inputs(ROOT.parent / "shared" / "surveys" / f"{survey}.toml"), []
    counts = [inputs.counts(species) for species in inputs.species]
    if STRATUM not in counts[0]:  # the survey file names no polygons, but the table has them
        own = pd.read_csv(inputs.survey.observations.path)["stratum"].to_numpy()
        counts = [rows.assign(**{STRATUM: own[rows[ROW].astype(int) - 2]}) for rows in counts]
    for year in np.unique(counts[0]["year"]).astype(int)[-3:]:
        models = [
            fit_table(earlier_rows(rows, year, MOST_EARLIER), inputs.domain, one, name=one.name)
            for rows, one in zip(counts, inputs.species, strict=True)
        ]
        samples = [rows[rows["year"] == year] for rows in counts]
        models = [model.in_year(year) for model in models]
        tables.append(replay_totals(models, samples, draws=200, rng=1))
    return pd.concat(tables).assign(survey=survey)


def main() -> None:
    table = pd.concat(map(replayed, sys.argv[1:] or ["alaska", "queen_charlotte"]))
    logs, rows = table.assign(log=np.log(table["variance_ratio"])), []
    for design, own in logs.groupby("design", sort=False):
        by_species = np.exp(own.groupby(["survey", "species"])["log"].mean())
        means = np.exp(own.groupby("survey")["log"].mean()).to_dict()
        means["all"] = np.exp(own["log"].mean())
        worst = f"{by_species.max():.2f}, {by_species.idxmax()[1]}"
        rows.append(
            {"Design": design} | {k: f"{v:.2f}" for k, v in means.items()} | {"Worst": worst}
        )
    print_table("Variance ÷ that of the best allocation among strata", rows)


if __name__ == "__main__":
    main()
