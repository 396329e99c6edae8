"""[model], [species] and [prior]."""

from geodesign.options.model import ModelOptions
from geodesign.options.values import (
    Day,
    Name,
    Positive,
)
from geodesign.survey.file.sections.base import Section
from geodesign.survey.file.sections.region import CovariateKeys


class PriorKeys(Section):
    habitat: CovariateKeys
    peak_count: Positive
    peak_day: Day | None = None
    spread_days: Positive | None = None
    range_m: Positive
    sd: Positive


class ModelKeys(Section, ModelOptions):
    """`Survey.all_species` lays a species' keys over those of [model]."""


class SpeciesKeys(ModelKeys):
    count: Name | None = None
    weight: Positive = 1.0
