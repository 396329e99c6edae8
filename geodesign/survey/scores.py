"""Score a design for each species: before the survey, after it, and beside designs like it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geodesign._progress import part, tracked
from geodesign._threads import side_by_side
from geodesign.criteria import simulation
from geodesign.criteria.scoring import CRITERIA, MAIN_CRITERIA, SimulatedSurveys, fewer_draws
from geodesign.designs.build import draw
from geodesign.designs.design import Design
from geodesign.designs.inclusion import Tuning
from geodesign.designs.precision import design_cv
from geodesign.designs.problem import DesignProblem
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.model import Model
from geodesign.options.design import DEFAULT_CRITERION
from geodesign.read.vectors.layer import read_polygons
from geodesign.studies.species import Loss, own_designs
from geodesign.survey.verdict import assumptions, verdict, without_model
from geodesign.write.summary import Score, SpeciesSummary

YARDSTICKS = 2, 6  # the least and the most unthinned designs. Large ones differ less than small
YARDSTICK_SITES = 1_500  # in all of them, over all species
YARDSTICK_SHARE = 3 / 8  # of the draws, for all of them: designs differ more than surveys do


@dataclass(frozen=True)
class Assessment:
    """``yardstick`` holds the sites ahead of one unthinned design. No model means no species."""

    species: list[SpeciesSummary]
    verdict: list[str]
    yardstick: pd.DataFrame | None


class Evaluation(NamedTuple):
    """``table`` has the columns species, criterion, estimate, std_error and before."""

    table: pd.DataFrame
    verdict: list[str]


def criteria_for(model: Model) -> list[str]:
    """Those that a plan shows."""
    likelihood = model.process.likelihood
    return [name for name in MAIN_CRITERIA if not CRITERIA[name].meaningless_for(likelihood)]


def affordable(draws: int, n: int) -> int:
    """The standard errors show what fewer draws lose."""
    if (fewer := fewer_draws(draws, n)) < draws:
        warn(f"With {n:,} sites, the scores rest on {fewer} simulated surveys, not {draws}.")
    return fewer


def assess(
    problem: DesignProblem, design: Design, *, draws: int, rng: np.random.Generator
) -> Assessment:
    """Score the sites that are ahead, however they were chosen. The models know the others.

    Each criterion is given before the survey, after it, and after an unthinned design of that size.
    Of several species, each is also scored under designs of its own.
    """
    models, ahead = problem.models, design.ahead.drop(columns="effort", errors="ignore")
    if not models:
        return Assessment([], without_model(design), None)
    if ahead.empty:
        unscored = [SpeciesSummary(name=m.name, weight=1.0, scores={}) for m in models]
        return Assessment(unscored, ["No site is left to visit."], None)
    like = _like(problem, design)
    criterion = design.origin.criterion or problem.criterion or DEFAULT_CRITERION
    drawing = 0.8 if like.method == "optimised" and models[1:] else 0.15  # of the time
    with part(0, drawing):
        count = int(np.clip(YARDSTICK_SITES // (len(ahead) * len(models)), *YARDSTICKS))
        plain = _unthinned(like, count, rng)
        # A species' own design has the same days at sea, if those set the size.
        rival = replace(problem if problem.boat_days else like, criterion=criterion)
        own = _own(rival, 2 * count // 3, rng) if models[1:] and design.done.empty else None
    draws, origin = affordable(draws, len(ahead)), design.origin
    streams, weights = rng.spawn(len(models)), problem.weights or [1.0] * len(models)

    def one(i: int) -> SpeciesSummary:
        model = models[i]
        names = criteria_for(model)
        surveys = SimulatedSurveys(model, names, draws=draws, rng=streams[i], quick=True)
        with part(0, 0.4):
            found = surveys.score(ahead)
        with part(0.4, 0.85):
            each = max(int(draws * YARDSTICK_SHARE), 2)
            unthinned = surveys.average([d.ahead for d in plain], draws=each) if plain else {}
        loss = None
        if own and criterion in names:
            alone = surveys.average(own[i], criteria=[criterion])[criterion]
            loss = Loss.of(criterion, found[criterion], alone)._asdict()
        # The figure by which the size was chosen. That of `precision` needs no model.
        if origin.expected_cv and origin.expected_cv_std_error and origin.inclusion != "precision":
            found["total"] = simulation.Score(
                origin.expected_cv[i], origin.expected_cv_std_error[i]
            )
        scores = _vetted(model, found, surveys.before(), unthinned)
        summary = SpeciesSummary(
            name=model.name, weight=weights[i], scores=scores, model=describe(model)
        )
        return summary if loss is None else summary.model_copy(update={"loss": loss})

    with part(drawing, 1):
        species = side_by_side(one, range(len(models)))
    if design.done.empty:
        sized = origin.expected_cv if origin.inclusion == "precision" else None
        for summary, cv in zip(species, sized or design_cv(problem.space, [design]), strict=True):
            summary.design_cv = float(cv) if np.isfinite(cv) else None
    sentences = verdict(species, n=len(ahead), criterion=criterion) + assumptions(models)
    return Assessment(species, sentences, plain[0].ahead if plain else None)


def score_sites(
    models: Sequence[Model],
    sites: pd.DataFrame,
    *,
    draws: int,
    rng: np.random.Generator,
    within: Any = None,
) -> Evaluation:
    """Score sites as `read_points` gives them, for the region or the polygons ``within``.

    With the same seed, several designs meet the same targets.
    """
    draws = affordable(draws, len(sites))
    area = None if within is None else read_polygons(within, models[0].domain.crs)
    streams = rng.spawn(len(models))

    def one(i: int) -> SpeciesSummary:
        model = models[i]
        surveys = SimulatedSurveys(
            model, criteria_for(model), targets=area, draws=draws, rng=streams[i], quick=True
        )
        scores = _vetted(model, surveys.score(sites), surveys.before(), {})
        return SpeciesSummary(name=model.name, weight=1.0, scores=scores)

    species = side_by_side(one, range(len(models)))
    rows = [
        (each.name, name, score.estimate, score.std_error, score.before)
        for each, model in zip(species, models, strict=True)
        for name in criteria_for(model)
        for score in [each.scores[name]]
    ]
    figures = ["estimate", "std_error", "before"]
    table = pd.DataFrame(rows, columns=["species", "criterion", *figures])
    return Evaluation(table.astype(dict.fromkeys(figures, float)), verdict(species, n=len(sites)))


def _like(problem: DesignProblem, design: Design) -> DesignProblem:
    """The problem whose designs have as many sites ahead as this one."""
    with muted():
        fixed = problem.fixed
    n = len(design.ahead)
    if len(fixed.pending) >= n:  # the fixed sites are the design, which needs a rival
        problem = replace(problem, constraints=replace(problem.constraints, fixed=None))
    else:
        n += len(fixed.points) - len(fixed.pending)
    limits = replace(problem.constraints, budget=None, max_days_per_week=None, revisit=None)
    return replace(problem, constraints=limits, boat_days=None, boat=None).resized(n)


def _unthinned(like: DesignProblem, count: int, rng: np.random.Generator) -> list[Design]:
    method = "halton" if like.method == "optimised" else like.method
    plain = replace(like, method=method, inclusion="none", tuning=Tuning())
    # Edited sites may break limits, within which no design of their number fits.
    freer = replace(plain.constraints, max_per_week=None, min_distance_m=None)
    for problem in (plain, replace(plain, constraints=freer)):
        try:
            with muted():
                return [draw(problem, rng) for _ in range(count)]
        except (DesignError, InputError) as error:
            reason = error
    warn(f"There is no unthinned design to compare with. {reason}")
    return []


def _own(
    problem: DesignProblem, count: int, rng: np.random.Generator
) -> list[list[pd.DataFrame]] | None:
    try:
        return [own_designs(problem, model, count, rng) for model in tracked(problem.models)]
    except (DesignError, InputError) as error:
        warn(f"What sharing the design costs each species is not known. {error}")
        return None


def _vetted(
    model: Model,
    found: dict[str, simulation.Score],
    before: dict[str, float],
    unthinned: dict[str, simulation.Score],
) -> dict[str, Score]:
    """The scores that can be trusted, and for the others the reason."""
    scores = {}
    for name in MAIN_CRITERIA:
        kind = CRITERIA[name]
        reason = kind.meaningless_for(model.process.likelihood) or kind.flaw(
            found[name].estimate, before[name], found[name].std_error
        )
        if reason:
            scores[name] = Score(estimate=None, std_error=None, before=None, withheld=reason)
            continue
        (estimate, error), start = found[name], before[name]
        scores[name] = Score(estimate=kind.shown(estimate, start), std_error=error, before=start)
        if (plain := unthinned.get(name)) and not kind.flaw(plain.estimate, start, plain.std_error):
            scores[name].unthinned = float(kind.shown(plain.estimate, start))
            scores[name].unthinned_std_error = float(plain.std_error)
    return scores


def describe(model: Model) -> dict[str, Any]:
    """The model, as summary.json has it."""
    facts: dict[str, Any] = {"effort": model.effort, "shift_days": model.shift_days}
    if report := model.report:
        names = ("n_observations", "converged", "iterations", "approximation", "omitted")
        facts |= {name: getattr(report, name) for name in (*names, "coverage", "explained")}
        facts["parameters"] = report.parameters.to_dict("records")
    return facts
