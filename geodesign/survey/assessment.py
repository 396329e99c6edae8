"""Score a design against an unthinned one, and say the result in plain words."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geodesign.criteria.scoring import SimulatedSurveys, fewer_draws, flaw
from geodesign.errors import DesignError, muted, warn
from geodesign.model import Model

YARDSTICKS = 6  # unthinned designs
YARDSTICK_SHARE = 1 / 16  # of the draws, for each: designs differ more than simulated surveys do
MOST_ERROR = 0.25  # as a share of the score
SHOWN = ("catch", "total", "apv", "apv_intensity", "kl")

Scores = dict[str, dict[str, Any]]


def criteria_for(model: Model) -> list[str]:
    """All that a plan shows, but for measurements not the one that takes them for logarithms."""
    measured = model.process.likelihood.is_measurement
    return [name for name in SHOWN if not measured or name != "apv_intensity"]


def affordable(draws: int, n: int) -> int:
    """The standard errors show what fewer draws lose."""
    if (fewer := fewer_draws(draws, n)) < draws:
        warn(f"With {n:,} sites, the scores rest on {fewer} simulated surveys, not {draws}.")
    return fewer


def assess(
    model: Model,
    sites: pd.DataFrame,
    unthinned: Callable[[np.random.Generator], pd.DataFrame],
    *,
    draws: int,
    rng: np.random.Generator,
    species: int = 0,
) -> Scores:
    """Each criterion before the survey, after it, and after an unthinned design of that size."""
    draws = affordable(draws, len(sites))
    panel = SimulatedSurveys(model, criteria_for(model), draws=draws, rng=rng)
    found, before = panel.score(sites), panel.before()
    if "expected_cv" in sites.attrs:  # the figure by which target_cv chose this size
        found["total"] = tuple(
            sites.attrs[key][species] for key in ("expected_cv", "expected_cv_std_error")
        )
    table = pd.DataFrame(found, ["estimate", "std_error"]).T.assign(before=before)
    try:
        with muted():
            each = max(2, int(draws * YARDSTICK_SHARE))
            rivals = [panel.score(unthinned(rng), draws=each) for _ in range(YARDSTICKS)]
        plain = pd.DataFrame([{name: rival[name][0] for name in rival} for rival in rivals])
        table = table.assign(unthinned=plain.mean(), unthinned_std_error=plain.sem())
    except DesignError as error:
        warn(f"There is no unthinned design to compare with. {error}")
    scores = {str(name): _vetted(str(name), row.to_dict()) for name, row in table.iterrows()}
    if "apv_intensity" not in scores:
        scores["apv_intensity"] = _withheld("measurements have no intensity; apv is their variance")
    return scores


def _withheld(reason: str) -> dict[str, Any]:
    return dict.fromkeys(("estimate", "std_error", "before"), np.nan) | {"withheld": reason}


def _vetted(name: str, score: dict[str, Any]) -> dict[str, Any]:
    def doubt(value: str, error: str) -> str | None:
        if reason := flaw(name, score[value], score["before"]):
            return reason
        if name == "apv_intensity" and score[error] > MOST_ERROR * score[value]:
            return "a few simulated surveys with huge catches decide it"
        return None

    if reason := doubt("estimate", "std_error"):
        return _withheld(reason)
    if "unthinned" in score and doubt("unthinned", "unthinned_std_error"):
        del score["unthinned"], score["unthinned_std_error"]
    for key in {"estimate", "unthinned"} & set(score) if name != "kl" else ():
        score[key] = min(score[key], score["before"])
    return score


def _percent(share: float) -> str:
    return f"{share:.{0 if share >= 0.0995 else 1}%}"


def _share(score: dict[str, float], key: str) -> str:
    removed = 1 - score[key] / score["before"]
    return "over 99%" if removed > 0.995 else _percent(max(removed, 0.0))


def _cv(value: float) -> str:
    return "over 100%" if value > 1 else _percent(value)


def _tied(score: dict[str, float]) -> bool:
    error = np.hypot(score["std_error"], score["unthinned_std_error"])
    return bool(abs(score["estimate"] - score["unthinned"]) <= 2.6 * error)  # t, 5 df


def verdict(scores: Scores, *, n: int, species: str | None) -> list[str]:
    shown = {name: score for name, score in scores.items() if np.isfinite(score["estimate"])}
    sentences = []
    if score := shown.get("catch"):
        text = (
            f"The {n} sample{'s' * (n != 1)} should remove {_share(score, 'estimate')} of the "
            "uncertainty in predicting a catch, apart from its own luck."
        )
        if "unthinned" in score:
            tie = ", which cannot be told apart from that" if _tied(score) else ""
            share = _share(score, "unthinned")
            text += f" An unthinned design of the same size would remove {share}{tie}."
        sentences.append(text)
    if score := shown.get("total"):
        rival = f"{_cv(score['unthinned'])} unthinned and " if "unthinned" in score else ""
        sentences.append(
            f"The total should have a CV (coefficient of variation) of {_cv(score['estimate'])}, "
            f"against {rival}{_cv(score['before'])} without the survey."
        )
    sentences += [
        f"The score {name} is not shown: {score['withheld']}."
        for name, score in scores.items()
        if "withheld" in score
    ]
    return [f"{species}: {text}" if species else text for text in sentences]


def assumptions(models: Sequence[Model]) -> list[str]:
    """What the verdict takes for granted. These sentences follow those of all the species."""
    fitted = all(model.report for model in models)
    check = (
        "With counts from several years, 'geodesign backtest' tries designs on real catches."
        if fitted
        else "No counts stand behind it, only the beliefs in [prior]."
    )
    sentences = [
        "The gains, the CV and the expected catches rest on the model alone, which scores itself "
        f"on catches that it simulates. {check}"
    ]
    for gear in dict.fromkeys(tuple(model.gear.items()) for model in models):
        if gear:
            named = " and ".join(f"{column} = {level}" for column, level in gear)
            sentences.append(f"The plan assumes that every sample is taken with {named}.")
    return sentences


def describe(model: Model) -> dict[str, Any]:
    """The model, for the summary."""
    facts: dict[str, Any] = {"effort": model.effort, "shift_days": model.shift_days}
    if report := model.report:
        names = ("n_observations", "converged", "iterations", "approximation", "omitted")
        facts |= {name: getattr(report, name) for name in (*names, "coverage", "explained")}
        facts["parameters"] = report.parameters.to_dict("records")
    return facts
