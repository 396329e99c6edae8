"""The objects that a survey file describes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._types import PathLike
from geodesign.designs.build import check_size
from geodesign.designs.inclusion import Tuning, inclusion_map
from geodesign.designs.limits.allowed_area import AllowedArea
from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.limits.fixed import read_fixed
from geodesign.designs.request import check_room, quotas_for
from geodesign.domain import Domain, Season
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError
from geodesign.field.boat import Boat
from geodesign.field.ids import site_ids
from geodesign.model import prior
from geodesign.model.fitting import likelihood_named
from geodesign.model.inputs import read_counts
from geodesign.options.design import Limits
from geodesign.options.observations import ObservationOptions
from geodesign.read.tables.options import TableOptions
from geodesign.survey import fieldwork
from geodesign.survey.file.reading import Species, read_survey
from geodesign.survey.file.sections.region import CovariateKeys

HABITAT = "habitat"


class Inputs:
    """Each input is read when it is first needed, and once."""

    def __init__(self, path: PathLike, **overrides: Any) -> None:
        survey = read_survey(path, **overrides)
        self.survey, self.species = survey, survey.all_species()
        self.files = [survey.path, *survey.input_files()]  # which no output may replace
        # Without a seed a fresh one is drawn and recorded, so that any plan can be made again.
        seed = survey.design.seed
        self.seed = int(np.random.default_rng().integers(1_000_000)) if seed is None else seed

    @cached_property
    def domain(self) -> Domain:
        survey = self.survey
        region = survey.region.region()
        season = Season(survey.season.start, survey.season.end) if survey.season else None
        covariates = {name: keys.covariate() for name, keys in survey.covariates.items()}
        if survey.prior:
            covariates[HABITAT] = survey.prior.habitat.covariate()
        return Domain(region, season, covariates=covariates)

    def counts(self, species: Species) -> pd.DataFrame:
        keys = self.survey.observations
        assert keys is not None
        columns, table = keys.options(ObservationOptions), keys.options(TableOptions)
        likelihood = likelihood_named(species.likelihood)
        count = species.count
        if keys.taxon_column:
            columns, count = replace(columns, taxa=(species.count,)), keys.count[0]
        return read_counts(keys.path, self.domain, likelihood, columns, count, table)

    @cached_property
    def fixed(self) -> gpd.GeoDataFrame | None:
        keys = self.survey.design.fixed
        if keys is None:
            return None
        options, region = keys.options(TableOptions), self.domain.region
        return read_points(
            keys.path, x=keys.x, y=keys.y, crs=keys.crs, options=options, near=region
        )

    @cached_property
    def constraints(self) -> Constraints:
        keys = self.survey.design
        cost, strata = keys.cost_per_sample, keys.strata
        return Constraints(
            **vars(keys.options(Limits)),
            strata=strata.source() if strata else None,
            stratum_name=strata.name if strata else None,
            stratum_n=strata.n if strata else None,
            fixed=self.fixed,
            candidates=keys.candidates.read(self.domain.region) if keys.candidates else None,
            tow_length_m=self.survey.field.tow_length_m,
            cost_per_sample=cost.covariate() if isinstance(cost, CovariateKeys) else cost,
        )

    @cached_property
    def boat(self) -> Boat | None:
        return self.survey.field.boat()

    @property
    def rule(self) -> dict[str, Any]:
        """The arguments that settle the inclusion map."""
        keys, weights = self.survey.design, [species.weight for species in self.species]
        return {"inclusion": keys.inclusion, "weights": weights, **vars(keys.options(Tuning))}

    def design_options(self, **changes: Any) -> dict[str, Any]:
        """The arguments of `design`, but for the method and the random state."""
        own = {key: getattr(self.survey.design, key) for key in ("n", "criterion", "spacing")}
        return own | self.rule | {"constraints": self.constraints} | changes

    def check_design(self) -> None:
        """Find the faults in [design] and [field] now, and not after the fit."""
        design, field = self.survey.design, self.survey.field
        if not (design.n or design.budget or design.strata or design.target_cv or design.boat_days):
            raise InputError(
                f"{self.survey.path.name}: design.n is missing. Give the number of sites there or "
                "with --n."
            )
        site_ids(design.n or 1, prefix=field.id_prefix, length=field.id_length)
        check_size(design.n or 1, design.method)
        flat = inclusion_map(prior(self.domain, peak_count=1, range_m=1), inclusion="none")
        allowed = AllowedArea(flat.space, self.constraints)
        fixed = read_fixed(allowed, flat)
        if not (design.budget or design.target_cv or design.boat_days):
            check_room(quotas_for(design.n, allowed, fixed).sum(), allowed, fixed)
        fieldwork.check(self, allowed)
