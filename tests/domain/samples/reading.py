"""`read_observations` with plain keywords, as `fit` takes them, and its tables as one."""

from dataclasses import fields

from geodesign.domain.samples import observations
from geodesign.options.keywords import pick
from geodesign.options.observations import ObservationOptions


def read_observations(source, **keywords):
    declared = {field.name for field in fields(ObservationOptions)}
    rest = {name: value for name, value in keywords.items() if name not in declared}
    found = observations.read_observations(source, pick(ObservationOptions, keywords), **rest)
    counts = found.counts.set_axis([rest["count"]], axis=1) if "taxa" in keywords else found.counts
    return found.samples.assign(**counts, **found.measured, **found.gear)
