"""Read every input and say what was understood, without fitting anything."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geodesign._checks import few_of
from geodesign.domain import Domain
from geodesign.errors import warn
from geodesign.model import prior
from geodesign.model.fitting import likelihood_named, prepare
from geodesign.read.crs import describe
from geodesign.studies.estimate.sampled import weak_years
from geodesign.survey.file.reading import Species, Survey
from geodesign.survey.file.sections.base import FileKeys, Section
from geodesign.survey.file.sections.design import RevisitKeys, StrataKeys
from geodesign.survey.inputs import HABITAT, Inputs

_DESIGN = {
    "seed": "seed {}",
    "effort": "an effort of {:g} in each sample",
    "cap": "always accepted above an intensity of {:g}",
    "cap_quantile": "always accepted above the {:g} quantile of the intensity",
    "variance_weight": "uncertainty has the weight {:g} in the thinning",
    "spacing": "sites {:g} of the region and season apart",
    "draws": "scored on {:,} simulated surveys",
    "replicates": "{} designs of each method in a comparison",
    "max_per_week": "at most {} sites a week",
    "closed_weeks": "no sites in weeks {}",
    "min_distance_m": "a week's sites at least {:g} m apart",
    "shore_distance_m": "at least {:g} m from the shore",
    "max_extrapolated": "at most {:.0%} of the sites beyond the observed covariates",
    "candidates": "only at the places in {}",
    "max_days_per_week": "most boat days in a week: {}",
    "cost_per_day": "cost of a boat day: {:g}",
    "strata": "strata from {}",
    "revisit": "{}",
    "reserves_per_week": "{} reserves a week",
    "cost_per_sample": "cost of a sample: {}",
    "cost_per_week": "cost of a week in the field: {:g}",
}
_FIELD = {
    "tow_length_m": "tows of {:g} m",
    "harbour": "harbour (longitude, latitude): {}",
    "speed_knots": "at {:g} knots",
    "minutes_per_sample": "{:g} minutes a sample",
    "hours_per_day": "at most {:g} hours a day",
    "days_at_sea": "up to {} days at sea",
    "id_prefix": "ids start with {}",
    "id_length": "ids of at most {} characters",
}


def check(path: Path) -> Iterator[tuple[str, str]]:
    """Yield a heading and a finding for each part, as it is read."""
    inputs = Inputs(path)
    survey, domain, season = inputs.survey, inputs.domain, inputs.domain.season
    region = domain.region
    yield "Region", f"{region.water.area / 1e6:,.1f} km² to sample, in {describe(domain.crs)}"
    if region.credit:
        yield "Land", region.credit
    lacking = f"; {domain.missing_share:.1%} more lack a value" if domain.missing_share else ""
    if domain.beyond_share:
        lacking += f"; {domain.beyond_share:.1%} more are outside a covariate's range"
    yield "Cells", f"{domain.n_places:,} of {region.resolution_m:g} m{lacking}"
    yield "Season", f"{season.start} to {season.end}, {season.n_weeks} weeks" if season else "none"
    for name in domain.covariates:
        yield "Covariate", f"{name}: {_values(domain, name)}"
    if keys := survey.prior:
        prior(domain, habitat=HABITAT, **keys.model_dump(exclude={"habitat"}))
        peak = f" on day {keys.peak_day:g}" if season else ""
        yield "Prior", f"{keys.peak_count:g} in one sample in the best habitat{peak}"
    elif survey.observations:
        for species in inputs.species:
            yield from _counts(inputs, species)
    else:
        yield "Model", "none: there are no counts and no prior"
    inputs.check_design()
    design = survey.design
    size = f"{design.n} sites" if design.n else "sites by stratum"
    size = f"a budget of {design.budget:,.0f}" if design.budget else size
    if design.target_cv:
        size = f"as many sites as a CV of {design.target_cv:.0%} needs"
    if design.boat_days:
        size = f"{design.boat_days} boat days"
    yield "Design", f"{size}, {design.method}, {_aim(survey)}"
    yield from _in_words(design, _DESIGN)
    if design.fixed:
        yield "Fixed sites", str(len(design.fixed.read(region)))
    yield from _in_words(survey.field, _FIELD, "Fieldwork")


def _aim(survey: Survey) -> str:
    design = survey.design
    if design.method == "optimised":
        return f"for {design.criterion}"
    if isinstance(design.inclusion, FileKeys):
        return f"with the chances in {design.inclusion.path.name}"
    if design.inclusion == "none" or not (survey.observations or survey.prior):
        return "unthinned"
    if design.inclusion == "precision":
        return "with chances for precise totals"
    return f"thinned by {design.inclusion.replace('_', ' ')}"


def _in_words(keys: Section, words: dict[str, str], heading: str = "") -> Iterator[tuple[str, str]]:
    for key in keys.given(*words):
        value = getattr(keys, key)
        if isinstance(value, dict):
            value = tuple(f"{name}: {item}" for name, item in value.items())
        value = few_of(value, 60) if isinstance(value, tuple) else value
        value = value.words if isinstance(value, StrataKeys | RevisitKeys) else value
        yield heading, words[key].format(value.path.name if isinstance(value, FileKeys) else value)
        heading = ""


def _values(domain: Domain, name: str) -> str:
    covariate, weekly = domain.covariates[name], name in domain.weekly
    values = domain.weekly[name] if weekly else domain.places[name].to_numpy()
    if covariate.categorical:
        return f"{len(np.unique(values))} classes"
    after = f" after {covariate.transform}" if covariate.transform else ""
    return f"{values.min():.4g} to {values.max():.4g}{after}{', by week' if weekly else ''}"


def _counts(inputs: Inputs, species: Species) -> Iterator[tuple[str, str]]:
    table, domain = inputs.counts(species), inputs.domain
    count, inside = table["count"], domain.region.contains(table["x"], table["y"]).sum()
    yield "Counts", f"{species.name}: {len(table):,} observations, {inside:,} of them in the region"
    yield "", f"from {count.min():g} to {count.max():g}, {(count == 0).mean():.0%} zeros"
    yield "", f"median effort {table['effort'].median():.4g}"
    if "year" in table:
        years = " to ".join(f"{year:.0f}" for year in np.unique(table["year"].agg(["min", "max"])))
        days = (
            f"days {table['day'].min():.0f} to {table['day'].max():.0f} of"
            if "day" in table
            else "from"
        )
        yield "", f"{days} {years}"
    for text in weak_years(species.name, table, domain, likelihood_named(species.likelihood)):
        warn(text)
    parts = prepare(table, domain, species, name=species.name)
    yield "Model", f"{species.likelihood.replace('_', ' ')}: {' + '.join(parts.terms)}"
    for reason in parts.omitted:
        yield "", f"left out, {reason}"
