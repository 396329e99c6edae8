"""A plan's summary.json, as a type."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from geodesign.errors import InputError

FORMAT_VERSION = 1


class Score(BaseModel):
    """A criterion after the survey, before it, and after an unthinned design of the same size."""

    estimate: float | None
    std_error: float | None
    before: float | None
    unthinned: float | None = None
    unthinned_std_error: float | None = None
    withheld: str | None = None  # why the figures are missing


class SpeciesSummary(BaseModel):
    name: str
    weight: float
    scores: dict[str, Score]
    model: dict[str, Any] = {}
    design_cv: float | None = None  # anticipated, of the design-based total
    loss: dict[str, float | None] | None = None
    reused: dict[str, bool] = {}


class Summary(BaseModel):
    """The fields are the file's keys. One that was never set is not written."""

    format_version: int
    title: str = ""
    created: str = ""
    plan_id: str | None = None  # also on the field sheets
    earlier_plan_ids: list[str] = []  # of those that this one revises or replans, oldest first
    survey: str | None = None  # the survey file, relative to the plan's folder
    year: int | None = None  # the planned one, if the season or the counts say
    effort: float | None = None  # of a planned sample
    effort_unit: str | None = None
    n: int = 0
    sites_per_week: dict[int, int] | None = None
    cost: float | None = None
    cost_given: bool = False  # if not, `cost` takes a sample to cost 500, and is shown to nobody
    boat_days: int | None = None  # those that are still ahead
    days_spent: int = 0
    verdict: list[str] = []
    scores: dict[str, Score] = {}
    no_weights: str | None = None  # why there are no design weights
    changes: list[str] = []  # what a revision changed
    spatial_balance: float | None = None
    warnings: list[str] = []
    species: list[SpeciesSummary] = []
    design: dict[str, Any] = {}
    out_of_scope_share: float = 0.0
    seed: int
    settings: dict[str, Any] = {}
    inputs: dict[str, str] = {}
    versions: dict[str, str] = {}
    issued_ids: list[str]
    overrides: dict[str, Any]
    from_week: int | None = None
    reports: list[dict[str, Any]] = []
    as_written: dict[str, list[dict[str, Any]]] = {}  # the sites and reserves, before any edit

    def write(self, folder: Path) -> None:
        content = plain(self.model_dump(exclude_unset=True))
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Summary":
        if not (path := folder / "summary.json").is_file():
            raise InputError(
                f"{folder} holds no plan. Give the folder that `geodesign plan` wrote."
            )
        try:
            content = json.loads(path.read_text(encoding="utf-8-sig"))
            if content["format_version"] <= FORMAT_VERSION:
                return cls.model_validate(content)
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is damaged. Restore it from a copy of the plan.") from None
        raise InputError(f"{folder} was planned by a newer geodesign. Update geodesign.")


def plan_id(sites: pd.DataFrame, year: int | None, after: str = "") -> str:
    """A name for these sites in this year. It starts with a letter, so it is no number to Excel."""
    rows = sites.filter(["site_id", "date", "lon", "lat"]).round({"lon": 6, "lat": 6})
    facts = f"{after} {year} {rows.to_csv(index=False, lineterminator=' ')}"
    return "p" + hashlib.sha256(facts.encode()).hexdigest()[:8]


def plain(value: Any) -> Any:
    """Make a value fit for strict JSON, which has no NaN, dates or paths."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float) else str(value)
