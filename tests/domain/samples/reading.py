"""`read_observations` with plain keywords, as `fit` takes them."""

from dataclasses import fields

from geodesign.domain.samples import observations
from geodesign.options.keywords import pick
from geodesign.options.observations import ObservationOptions


def read_observations(source, **keywords):
    declared = {field.name for field in fields(ObservationOptions)}
    rest = {name: value for name, value in keywords.items() if name not in declared}
    return observations.read_observations(source, pick(ObservationOptions, keywords), **rest)
