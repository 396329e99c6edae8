"""Say a design's scores in plain words: a few sentences, however many species there are."""

from collections.abc import Sequence

import numpy as np

from geodesign._checks import few_of
from geodesign.designs.design import Design
from geodesign.model import Model
from geodesign.write.summary import Score, SpeciesSummary
from geodesign.write.text import counted, percent

_TIED = 2.6  # standard errors: Student's t for six unthinned designs
_GAIN = "of the uncertainty in predicting a catch, apart from chance"


def verdict(species: Sequence[SpeciesSummary], *, n: int, criterion: str = "") -> list[str]:
    """``criterion`` is that of the species' losses, if they have any."""
    several, samples = len(species) > 1, f"The {counted(n, 'sample')} should remove"
    sentences = []
    if catch := _shown(species, "catch"):
        sentences.append(samples + (_catches(catch) if several else _catch(*catch.values())))
    if total := _shown(species, "total"):
        sentences.append(_totals(total) if several else _total(*total.values()))
    if cvs := {each.name: each.design_cv for each in species if each.design_cv is not None}:
        low, high = _cv(min(cvs.values())), _cv(max(cvs.values()))
        sentences.append(
            "From the design's weights alone, with no model, "
            + (f"they should run from {low} to {high}." if several else f"it should be {high}.")
        )
    if losses := {s.name: s.loss for s in species if s.loss and np.isfinite(s.loss["loss"] or 0)}:
        worst = max(losses, key=lambda name: losses[name]["loss"] or 0)
        loss, error = losses[worst]["loss"] or 0, losses[worst]["std_error"] or 0
        sentences.append(
            f"Sharing the design costs {worst} most: {percent(loss)} (± {percent(2 * error)}) in "
            f"{criterion}, against one of its own."
            if loss > 2 * error
            else "Sharing the design costs no species more than the simulation can tell."
        )
    withheld: dict[tuple[str, str], list[str]] = {}
    for each in species:
        for name, score in each.scores.items():
            if score.withheld:
                withheld.setdefault((name, score.withheld), []).append(each.name)
    for (name, reason), names in withheld.items():
        whose = f" for {few_of(names)}" if len(names) < len(species) else ""
        sentences.append(f"The score {name} is not shown{whose}: {reason}.")
    return sentences


def without_model(design: Design) -> list[str]:
    sentences = [
        f"No counts and no prior stand behind the {counted(design.n, 'site')}, so nothing can be "
        "said yet of the precision that they will give."
    ]
    if design.no_weights is None:
        sentences.append(
            "Each site has a design weight, so 'geodesign estimate' can give a total and its CV "
            "from the filled-in sheet, without a model."
        )
    return sentences


def _shown(species: Sequence[SpeciesSummary], name: str) -> dict[str, Score]:
    return {each.name: each.scores[name] for each in species if not each.scores[name].withheld}


def _removed(left: float | None, before: float | None) -> float:
    return max(1 - (left or 0) / (before or 1), 0.0)


def _share(removed: float) -> str:
    return "over 99%" if removed > 0.995 else percent(removed)


def _cv(value: float | None) -> str:
    return "over 100%" if (value or 0) > 1 else percent(value or 0)


def _catch(score: Score) -> str:
    text = f" {_share(_removed(score.estimate, score.before))} {_GAIN}."
    if score.unthinned is None:
        return text
    error = np.hypot(score.std_error or 0, score.unthinned_std_error or 0)
    tied = abs((score.estimate or 0) - score.unthinned) <= _TIED * error
    return (
        f"{text} An unthinned design of the same size would remove "
        f"{_share(_removed(score.unthinned, score.before))}"
        f"{', which cannot be told apart from that' if tied else ''}."
    )


def _total(score: Score) -> str:
    rival = "" if score.unthinned is None else f"{_cv(score.unthinned)} unthinned and "
    return (
        f"The total should have a CV (coefficient of variation) of {_cv(score.estimate)}, "
        f"against {rival}{_cv(score.before)} without the survey."
    )


def _catches(scores: dict[str, Score]) -> str:
    removed = {name: _removed(s.estimate, s.before) for name, s in scores.items()}
    least, most = min(removed, key=removed.__getitem__), max(removed, key=removed.__getitem__)
    text = (
        f" on average {_share(float(np.mean([*removed.values()])))} {_GAIN}: from "
        f"{_share(removed[least])} for {least} to {_share(removed[most])} for {most}."
    )
    if any(score.unthinned is None for score in scores.values()):
        return text
    plain = float(np.mean([_removed(s.unthinned, s.before) for s in scores.values()]))
    return f"{text} An unthinned design of the same size would remove {_share(plain)}."


def _totals(scores: dict[str, Score]) -> str:
    cvs = {name: score.estimate or 0 for name, score in scores.items()}
    least, most = min(cvs, key=cvs.__getitem__), max(cvs, key=cvs.__getitem__)
    plain = [score.unthinned for score in scores.values() if score.unthinned is not None]
    rival = f", against {_cv(float(np.mean(plain)))} unthinned" if len(plain) == len(cvs) else ""
    return (
        f"The totals should have CVs (coefficients of variation) from {_cv(cvs[least])} for "
        f"{least} to {_cv(cvs[most])} for {most}: on average "
        f"{_cv(float(np.mean([*cvs.values()])))}{rival}."
    )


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
