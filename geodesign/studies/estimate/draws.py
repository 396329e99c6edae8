"""Draws of a model's totals, for each year and for pairs of years."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geodesign._types import Array
from geodesign.gp import Points, Process
from geodesign.gp.gaussian import JointGaussian
from geodesign.gp.nodes import Nodes
from geodesign.model import Model
from geodesign.studies.estimate.areas import Pieces, along_a_curve
from geodesign.studies.estimate.maps import latent_means
from geodesign.studies.estimate.sampled import far_from_samples, samples_of, unlike_any_sample

PAIRS = 1_000  # of draws, each the other's mirror image about the mean
CLUSTERS = (160, 512)  # the least and the most in a year
_MOST_PLACES = 30_000
_MOST_MEANS = 30_000_000  # places × weeks × years


@dataclass(frozen=True, eq=False)
class YearDraws:
    """Totals as (2 sets of nodes, strata, draws). The last stratum is the whole region.

    ``earlier`` holds, for some earlier years, draws that are joint with these.
    """

    year: int
    totals: Array
    earlier: dict[int, Array]
    unlike_share: Array
    far_share: Array


@dataclass(frozen=True, eq=False)
class _Field:
    """A year's nodes, where f = mean + lower · white noise."""

    year: int
    nodes: Nodes
    points: Points
    lower: Array


def draw_totals(
    model: Model, years: Sequence[int], pieces: Pieces, n_strata: int, rng: np.random.Generator
) -> Iterator[YearDraws]:
    """Each year is drawn given the one before, and the first once more given the last.

    So the pairs that are compared have their joint distribution, and no matrix spans all years.
    """
    domain, process = model.domain, model.process
    most = int(np.clip(_MOST_MEANS // (len(years) * domain.n_weeks), 2_000, _MOST_PLACES))
    pieces = along_a_curve(pieces, domain, most, rng)
    places, at = np.unique(pieces.place, return_inverse=True)
    means = latent_means(model, years, places)
    groups = 2 * pieces.stratum + unlike_any_sample(model, pieces.place)
    order = np.argsort(groups, axis=None, kind="stable")
    (week, piece), group = np.unravel_index(order, groups.shape), groups.ravel()[order]
    km2 = pieces.km2[piece] / domain.n_weeks

    def by_stratum(values: Array) -> Array:
        return np.concatenate([values[..., :-1, :], values.sum(axis=-2, keepdims=True)], axis=-2)

    def totals(field: _Field, noise: Array) -> tuple[Array, Array]:
        spread = field.lower.astype(np.float32) @ noise
        f = field.points.mean[:, None] + np.hstack([spread, -spread])
        sums = field.nodes.sums(process.likelihood.expectation(f, 1.0), 2 * n_strata + 2)
        return by_stratum(sums[:, ::2] + sums[:, 1::2]), by_stratum(sums[:, 1::2])

    first = last = None
    for year, yearly in zip(years, means, strict=True):
        own = samples_of(model, year)
        mean = yearly[week, at[piece]].astype(float)
        clusters = _clusters(len(own), model)
        nodes = Nodes.choose(mean, km2, group, process.likelihood, clusters, rng)
        table = model.in_year(year).table(pieces.place[piece[nodes.rows]], week[nodes.rows])
        points = process.at(table)
        field = _Field(year, nodes, points, _root(process.covariance(points, points)))
        if last is None:
            first, earlier, noise = field, {}, _white(len(points), rng)
        else:
            earlier, noise = {last[0].year: last[2]}, _given(process, field, *last[:2], rng)
        if first is not None and year == years[-1] and len(years) > 2:
            earlier[first.year] = totals(first, _given(process, first, field, noise, rng))[0]
        drawn, unlike = totals(field, noise)
        last = field, noise, drawn

        is_measurement = process.likelihood.is_measurement
        amount = km2 if is_measurement else km2 * process.likelihood.expectation(mean, 1.0)
        far = far_from_samples(model, own, pieces.place)[piece]

        def share(part: Array, amount: Array = amount) -> Array:
            some, every = (
                by_stratum(np.bincount(group // 2, values, n_strata + 1)[:, None])[:, 0]
                for values in (amount * part, amount)
            )
            return some / np.where(every > 0, every, 1.0)

        whole = np.maximum(drawn.sum(axis=0), 1e-300)
        unlike = (
            share(group % 2) if is_measurement else np.median(unlike.sum(axis=0) / whole, axis=1)
        )
        yield YearDraws(year, drawn, earlier, unlike, share(far))


def _clusters(samples: int, model: Model) -> int:
    """More where many samples make the total precise, and where a small fit makes nodes cheap."""
    assert model.observations is not None
    cheap = min(256, 300_000 // len(model.observations))
    return int(np.clip(max(2 * samples // 3, cheap), *CLUSTERS))


def _white(size: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((size, PAIRS), np.float32)


def _given(
    process: Process, field: _Field, other: _Field, noise: Array, rng: np.random.Generator
) -> Array:
    """The white noise of one field, given that of another."""
    link = linalg.solve_triangular(
        other.lower, process.covariance(other.points, field.points), lower=True
    )
    link = linalg.solve_triangular(field.lower, link.T, lower=True)
    rest = _root(np.eye(len(link)) - link @ link.T, 1.0)
    return link.astype(np.float32) @ noise + rest.astype(np.float32) @ _white(len(link), rng)


def _root(covariance: Array, scale: float | None = None) -> Array:
    """Smooth fields make the matrix singular, so its diagonal gains a little."""
    size = scale or max(float(np.diag(covariance).mean()), 1e-12)
    return JointGaussian(np.zeros(len(covariance)), covariance, 1e-4 * size).root
