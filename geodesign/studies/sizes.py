"""How many samples? The uncertainty that is left, against the size and the cost of the survey."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geodesign._checks import few_of, positive, shares, whole
from geodesign._progress import part, tracked
from geodesign._threads import side_by_side
from geodesign._types import Array, Rng
from geodesign.criteria.scoring import SimulatedSurveys, criterion_named, flaw
from geodesign.criteria.total import NO_CV
from geodesign.designs.build import check_size, draw
from geodesign.designs.design import Design
from geodesign.designs.limits.constraints import Constraints, Revisit, total_cost
from geodesign.designs.precision import design_cv
from geodesign.designs.problem import DesignProblem
from geodesign.designs.sizing import check_target_cv
from geodesign.designs.space import Subject
from geodesign.errors import DesignError, InputError, muted, warn
from geodesign.field.boat import Boat
from geodesign.options.design import DEFAULT_CRITERION, DEFAULT_INCLUSION
from geodesign.studies.days import days_around
from geodesign.studies.power import detectable_decline, detectable_trend, lasting_share, year_sd_of
from geodesign.studies.rounds import check_rounds

_SIZES = (10, 20, 40, 70, 100, 150, 200)
_SHARES = (0.25, 0.5, 0.75, 1, 1.25)  # of a survey that is larger than all those

Key = tuple[str, int]  # the kind of design, and its sites or boat days


@dataclass(frozen=True, eq=False)
class SizeStudy:
    """The ``table`` that `sample_size` describes, and each design's least size for each target."""

    table: pd.DataFrame
    criterion: str = DEFAULT_CRITERION
    target: float | None = None
    target_cv: float | None = None
    smallest_n: Mapping[str, int | None] = field(default_factory=dict)
    smallest_n_for_cv: Mapping[str, int | None] = field(default_factory=dict)
    years: int | None = None
    remarks: Sequence[str] = ()

    @property
    def unit(self) -> str:
        return "boat days" if "boat_days" in self.table else "sites"

    @property
    def sentences(self) -> list[str]:
        """The answers, and what the columns mean."""
        goals = (
            ("the target", self.smallest_n),
            (f"a CV of {self.target_cv}", self.smallest_n_for_cv),
        )
        return [
            f"{kind}: {n} {self.unit} reach {goal}."
            if n
            else f"{kind}: no size tried reaches {goal}."
            for goal, least in goals
            for kind, n in least.items()
        ] + list(self.remarks)

    def to_frame(self) -> pd.DataFrame:
        """The table as a user gets it, with the answers as its `attrs`."""
        table, keys = self.table.copy(), ["criterion", "target", "smallest_n"]
        keys += ["target_cv", "smallest_n_for_cv"] * (self.target_cv is not None)
        table.attrs = {key: getattr(self, key) for key in keys}
        return table


def sample_size(
    model: Subject,
    *,
    sizes: Sequence[int] | None = None,
    criterion: str = DEFAULT_CRITERION,
    target: float | None = None,
    target_cv: float | None = None,
    years: int | None = None,
    method: str = "halton",
    inclusion: str = DEFAULT_INCLUSION,
    constraints: Constraints | None = None,
    weights: Sequence[float] | None = None,
    effort: float | None = None,
    boat: Boat | None = None,
    boat_days: Sequence[int] | None = None,
    draws: int = 500,
    replicates: int = 10,
    rng: Rng = None,
    **options: Any,
) -> pd.DataFrame:
    """Score a plain, a thinned and an optimised design of each size.

    The columns are `design`, `n`, `cost`, the criterion's `estimate` and `std_error`, and
    `remaining`, the estimate over its value without a survey (NaN for `kl`). With several species
    the estimate is the weighted mean of their `remaining`, or of their `kl`.

    `cv` and `cv_std_error` are those of the total, for the species where it is largest.
    `detectable_decline` is the fall between two such surveys that a two-sided test at 5% would
    find four times in five. With `years`, `detectable_trend` is the yearly fall that so many yearly
    surveys would find as often. `design_cv` is the CV that the design's weights alone would give.

    `target` is the share that may remain, or for `kl` the nats to gain. `attrs["smallest_n"]` then
    gives each design's least n, interpolated between the sizes, or None if no size reaches it.
    `attrs["smallest_n_for_cv"]` does the same for `target_cv`.

    The plain and the thinned design use `method`, and are drawn `replicates` times, which share
    the `draws`. Strata keep their proportions, and a budget is set aside. `options` go to `design`.

    With a `boat`, `boat_days` stands in place of `sizes`. Only optimised designs are scored then,
    the table has a column `boat_days`, and the smallest sizes are in days.

    >>> import geodesign as gd
    >>> gp = gd.GaussianProcess(gd.kernels.Constant(1.0), gd.likelihoods.Gaussian(1.0))
    >>> table = sample_size(gp, sizes=[9], criterion="apv", target=0.22, replicates=2, rng=1)
    >>> table.attrs["smallest_n"]
    {'plain': 4, 'thinned': 4, 'optimised': 4}
    """
    if boat_days is not None and sizes is not None:
        raise InputError("sizes and boat_days both say how large the surveys are. Keep one.")
    problem = DesignProblem.of(
        model,
        criterion=criterion,
        method=method,
        inclusion=inclusion,
        constraints=constraints,
        weights=weights,
        effort=effort,
        boat=boat,
        boat_days=None if boat_days is None else 1,
        **options,
    )
    return size_study(
        problem,
        sizes=sizes if boat_days is None else np.atleast_1d(boat_days).tolist(),
        target=target,
        target_cv=target_cv,
        years=years,
        draws=draws,
        replicates=replicates,
        rng=rng,
    ).to_frame()


def size_study(
    problem: DesignProblem,
    *,
    sizes: Sequence[int] | None = None,
    target: float | None = None,
    target_cv: float | None = None,
    years: int | None = None,
    draws: int = 500,
    replicates: int = 10,
    rng: Rng = None,
) -> SizeStudy:
    """`sample_size` for a problem. If that has `boat_days`, the sizes are boat days too."""
    criterion, generator = problem.criterion or DEFAULT_CRITERION, np.random.default_rng(rng)
    criterion_named(criterion)
    if not problem.space.processes:
        raise InputError("A sample size needs a model, from [observations] or [prior].")
    if target is not None and positive(target, "target") >= 1 and criterion != "kl":
        raise InputError(
            f"target is the share of the uncertainty that may remain, such as 0.3, not {target}."
        )
    if target_cv is not None:
        check_target_cv(target_cv)
    if years is not None:
        whole(years, "years, the number of yearly surveys,", least=3)
    check_rounds(draws, replicates)
    revisit = problem.constraints.revisit
    revisited = revisit.share if isinstance(revisit, Revisit) else 0.0
    sizes, limits = _sizes(problem, sizes), replace(problem.constraints, budget=None, revisit=None)
    problem = replace(problem, constraints=limits, criterion=criterion, n=None, target_cv=None)
    with part(0, 0.4):
        designs = _designs(problem, sizes, replicates, generator)
    with part(0.4, 1):
        table = _scores(problem, designs, draws, generator, years, revisited)
    table.insert(0, "cost", [np.mean([_cost(d, limits) for d in own]) for own in designs.values()])
    table = table.rename_axis(["design", "n"]).reset_index()
    curves = {str(kind): curve for kind, curve in table.groupby("design", sort=False)}
    least = {k: smallest_n(c, criterion, target) for k, c in curves.items() if target}
    for_cv = {
        k: _n_for_cv(c["n"], c[_aim(problem, k)], target_cv) for k, c in curves.items() if target_cv
    }
    if problem.boat_days:
        table.insert(1, "boat_days", table["n"])
        table["n"] = [own[0].n for own in designs.values()]
    remarks = [
        "detectable_decline is the fall in the total that two such surveys would detect four "
        "times in five, in a two-sided test at 5%."
    ] * bool(table["cv"].notna().any())
    if years and remarks:
        again = f", with {revisited:.0%} of each year's sites revisited" * bool(revisited)
        remarks.append(
            f"detectable_trend is the fall a year that {years} yearly surveys would detect as "
            f"often, among good and bad years{again}."
        )
    if table["design_cv"].notna().any():
        remarks.append("cv is that of the model's total, and design_cv that of the design's own.")
    return SizeStudy(table, criterion, target, target_cv, least, for_cv, years, remarks)


def _sizes(problem: DesignProblem, given: Sequence[int] | None) -> list[int]:
    if given is None and problem.boat_days and problem.boat:
        return days_around(problem.boat_days, problem.boat)
    if given is None:
        n = problem.n or 0
        return list(_SIZES) if n <= _SIZES[-1] else [round(n * share) for share in _SHARES]
    key, each = ("boat_days", "Each of boat_days") if problem.boat_days else ("sizes", "Each size")
    if not (sizes := sorted({whole(size, each, least=1) for size in given})):
        raise InputError(f"{key} is empty. Give numbers such as [8, 16, 32].")
    check_size(sizes[-1], "optimised")
    return sizes


def _designs(
    problem: DesignProblem, sizes: list[int], replicates: int, rng: np.random.Generator
) -> dict[Key, list[Design]]:
    """Each kind of design in each size that can be met. Random ones come ``replicates`` times."""
    method = "halton" if problem.method == "optimised" else problem.method
    thinning = DEFAULT_INCLUSION if problem.inclusion == "none" else problem.inclusion
    rules = {} if problem.boat_days else {"plain": "none", "thinned": thinning}
    designs: dict[Key, list[Design]] = {}
    refusals = {}
    for size in tracked(sizes):
        try:
            with muted():  # none of these designs goes to sea
                one = (
                    replace(problem, boat_days=size) if problem.boat_days else problem.resized(size)
                )
                kinds = {
                    k: replace(one, method=method, inclusion=rule) for k, rule in rules.items()
                }
                drawn = {k: [draw(p, rng) for _ in range(replicates)] for k, p in kinds.items()}
                best = replace(one, method="optimised", inclusion=DEFAULT_INCLUSION)
                drawn["optimised"] = [draw(best, rng)]
        except DesignError as error:
            refusals[size] = error
        else:
            designs |= {(kind, one.n or size): own for kind, own in drawn.items()}
    if not designs:
        raise refusals[sizes[0]]
    if refusals:
        which = (
            f"{few_of(refusals)} boat days"
            if problem.boat_days
            else f"The sizes {few_of(refusals)}"
        )
        warn(f"{which} are left out, as they cannot be met. {next(iter(refusals.values()))}")
    return {
        key: designs[key] for kind in [*rules, "optimised"] for key in designs if key[0] == kind
    }


def _cost(design: Design, limits: Constraints) -> float:
    return total_cost(design.sites, limits) + limits.cost_per_day * (design.origin.boat_days or 0)


def _aim(problem: DesignProblem, kind: str) -> str:
    """The CV that a kind of design is made for."""
    return "design_cv" if kind == "thinned" and problem.inclusion == "precision" else "cv"


def _scores(
    problem: DesignProblem,
    designs: dict[Key, list[Design]],
    draws: int,
    rng: np.random.Generator,
    years: int | None,
    revisited: float,
) -> pd.DataFrame:
    """A row for each design, with the species' criteria weighted and their worst precision."""
    subjects: Sequence[Any] = problem.models or problem.space.processes
    criterion, parts = str(problem.criterion), shares(problem.weights, len(subjects))
    weighted = np.array([design_cv(problem.space, own, problem.effort) for own in designs.values()])
    by_weights = [_aim(problem, kind) == "design_cv" for kind, _ in designs]
    streams = rng.spawn(len(subjects))

    def one(i: int) -> pd.DataFrame:
        subject, names = subjects[i], [criterion, "total"]
        surveys = SimulatedSurveys(subject, names, draws=draws, rng=streams[i], quick=True)
        found = [
            surveys.average([design.sites for design in own], effort=problem.effort)
            for own in tracked(designs.values())
        ]
        columns = ["estimate", "std_error", "cv", "cv_std_error"]
        table = pd.DataFrame([(*f[criterion], *f["total"]) for f in found], columns=columns)
        table["before"], table["design_cv"] = surveys.before()[criterion], weighted[:, i]
        if reason := flaw(criterion, table["estimate"].max(), table["before"][0]):
            raise InputError(f"{criterion} cannot be used here: {reason}. Use criterion 'catch'.")
        cvs = table["design_cv"].where(by_weights, table["cv"])
        table["detectable_decline"] = detectable_decline(cvs.to_numpy())
        if years:
            sd, sites = year_sd_of(subject), next(iter(designs.values()))[0].sites
            lasting = lasting_share(subject, sites) if revisited and problem.models else 0.0
            table["detectable_trend"] = cvs.map(
                lambda cv: detectable_trend(cv, years, sd, lasting, revisited)
            )
        return table

    tables = side_by_side(one, range(len(subjects)))
    units = [share / (each["before"][0] or 1) for share, each in zip(parts, tables, strict=True)]
    remaining = units @ np.array([each["estimate"] for each in tables])
    error = np.sqrt(np.square(units) @ np.array([each["std_error"] for each in tables]) ** 2)
    unit = 1 / units[0] if len(subjects) == 1 else 1.0
    counted = pd.concat([each for share, each in zip(parts, tables, strict=True) if share])
    worst = counted.sort_values("cv").groupby(level=0)[["cv", "cv_std_error"]].last()
    rest = counted.filter(["detectable_decline", "detectable_trend", "design_cv"])
    if worst["cv"].isna().all():
        warn(f"No CV is given: {NO_CV}.")
    table = pd.DataFrame({"estimate": remaining * unit, "std_error": error * unit})
    table["remaining"] = np.nan if criterion == "kl" else np.minimum(remaining, 1)
    return table.join([worst, rest.groupby(level=0).max()]).set_axis(pd.Index(designs))


def smallest_n(curve: pd.DataFrame, criterion: str, target: float) -> int | None:
    """Interpolate what grows nearly in step with n: the nats, or one over the remaining share."""
    n = np.append(0, curve["n"])
    if criterion == "kl":
        gain, wanted = np.append(0, curve["estimate"]), target
    else:
        gain, wanted = 1 / np.append(1, curve["remaining"]), 1 / target
    return _reached(n, gain, wanted)


def _n_for_cv(n: pd.Series, cv: pd.Series, target: float) -> int | None:
    return _reached(np.append(0, n), np.append(0, cv**-2.0), target**-2.0)


def _reached(n: Array, gain: Array, wanted: float) -> int | None:
    if not (gain >= wanted).any():
        return None
    first = int(np.argmax(gain >= wanted))
    return int(np.ceil(np.interp(wanted, gain[first - 1 : first + 1], n[first - 1 : first + 1])))
