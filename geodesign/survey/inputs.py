"""The objects that a survey file describes."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodesign._types import Array, PathLike
from geodesign.designs.build import check
from geodesign.designs.limits.constraints import Revisit
from geodesign.designs.limits.strata import Stratum, laid_on
from geodesign.designs.problem import DesignProblem
from geodesign.domain import Domain, Season
from geodesign.domain.samples import strata
from geodesign.domain.samples.observations import sampled_rows
from geodesign.errors import InputError
from geodesign.field.boat import Boat
from geodesign.model.fitting import likelihood_named
from geodesign.model.inputs import Counts, read_species
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.options import TableOptions
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.survey import fieldwork
from geodesign.survey.file.reading import Species, read_survey
from geodesign.survey.seasons import read_seasons, with_seasons

HABITAT = "habitat"


class Inputs:
    """Each input is read when it is first needed, and once. `flags` replace keys of [design].

    `apart_from` is the plan that a command works on. Its sheet is left out of
    `observations.sheets`, so that no catch counts twice.
    """

    def __init__(self, path: PathLike, *, apart_from: PathLike | None = None, **flags: Any) -> None:
        survey = read_survey(path, **flags)
        self.survey, self.species, self._apart_from = survey, survey.all_species(), apart_from
        self.files = [survey.path, *survey.input_files()]  # which no output may replace
        # Without a seed a fresh one is drawn and recorded, so that any plan can be made again.
        seed = survey.design.seed
        self.seed = int(np.random.default_rng().integers(1_000_000)) if seed is None else seed

    @cached_property
    def domain(self) -> Domain:
        survey = self.survey
        region = survey.region.region(self._stations())
        season = Season(survey.season.start, survey.season.end) if survey.season else None
        covariates = {name: keys.covariate() for name, keys in survey.covariates.items()}
        if survey.prior:
            covariates[HABITAT] = survey.prior.habitat.covariate()
        return Domain(region, season, covariates=covariates)

    def _stations(self) -> Array | None:
        """An area around the samples themselves is around those that `where` keeps."""
        area, keys = self.survey.region.area, self.survey.observations
        if not (area and area.within_m and keys and keys.path and keys.where):
            return None
        if area.path != (keys.samples or keys).path:
            return None
        return sampled_rows(keys.path, keys.options(ObservationOptions), keys.options(TableOptions))

    @property
    def has_model(self) -> bool:
        """Are there counts or beliefs to make one of? If not, the design is an even one."""
        return bool(self.survey.prior) or self.has_counts

    @property
    def has_counts(self) -> bool:
        keys = self.survey.observations
        return bool(keys and (keys.path or self._sheets))

    def need_model(self, command: str) -> None:
        if not self.has_model:
            raise InputError(
                f"{command} needs a model, but {self.survey.path.name} has neither [observations] "
                "nor [prior]. Add one. After a first season, name its field sheet under "
                "observations.sheets."
            )

    @cached_property
    def _sheets(self) -> list[Path]:
        keys, own = self.survey.observations, self._apart_from
        sheets = keys.sheets if keys else ()
        return [path for path in sheets if own is None or not _within(path, Path(own))]

    @cached_property
    def _table(self) -> Counts:
        keys = self.survey.observations
        if keys is None or keys.path is None:
            return Counts({}, keys.effort_unit if keys else None)
        kinds = {each.count: likelihood_named(each.likelihood) for each in self.species}
        columns, options = keys.options(ObservationOptions), keys.options(TableOptions)
        count = keys.count[0] if keys.taxon_column else None
        return read_species(keys.path, self.domain, kinds, columns, count, options)

    @cached_property
    def seasons(self) -> list[FinishedSeason]:
        """Those of `observations.sheets`."""
        return read_seasons(self._sheets, self.species, self.domain, self._table.rows)

    @cached_property
    def _counts(self) -> dict[str, pd.DataFrame]:
        return with_seasons(self._table.rows, self.seasons, self.species, self.domain)

    def counts(self, species: Species) -> pd.DataFrame:
        """A species' rows as `read_counts` gives them, and after them those of the sheets."""
        return self._counts[species.count]

    @cached_property
    def earlier_strata(self) -> list[Stratum]:
        """Those of `observations.strata`, in the order of the counts' `STRATUM`."""
        keys = self.survey.observations
        if keys is None or (given := keys.options(ObservationOptions).strata) is None:
            return []
        layer = strata.read_strata(given, self.domain.crs)
        return laid_on(self.domain, dict(zip(layer["stratum"], layer.geometry, strict=True)))

    @property
    def effort_unit(self) -> str | None:
        return self._table.effort_unit

    @cached_property
    def boat(self) -> Boat | None:
        return self.survey.field.boat()

    @cached_property
    def problem(self) -> DesignProblem:
        """What [design] asks for, as yet without models."""
        problem = self.survey.design.problem(
            self.domain,
            weights=[species.weight for species in self.species] if self.has_model else None,
            boat=self.boat,
            tow_length_m=self.survey.field.tow_length_m,
        )
        revisit = problem.constraints.revisit
        if isinstance(revisit, Revisit) and revisit.path is None and self.seasons:
            last = max(self.seasons, key=lambda season: season.year or 0)
            if last.year == self.counts(self.species[0])["year"].max():  # its plan has the weights
                again = replace(revisit, path=last.design.sites)
                problem = replace(problem, constraints=replace(problem.constraints, revisit=again))
        return problem

    def check_design(self) -> None:
        """Find the faults in [design] and [field] now, and not after the fit."""
        design = self.survey.design
        if not (design.n or design.budget or design.strata or design.target_cv or design.boat_days):
            raise InputError(
                f"{self.survey.path.name}: design.n is missing. Give the number of sites there or "
                "with --n."
            )
        check(self.problem)
        fieldwork.check(self.problem, self.survey.field)


def _within(sheet: Path, plan: Path) -> bool:
    return plan.resolve() in (sheet.resolve(), sheet.resolve().parent)
