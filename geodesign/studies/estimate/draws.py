"""A model's totals: draws for each year, and the covariance between years."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geodesign._progress import part, tracked
from geodesign._types import Array
from geodesign.gp.data import Columns, take
from geodesign.gp.gaussian import JointGaussian
from geodesign.gp.nodes import Nodes
from geodesign.gp.years.basis import YearlyBasis
from geodesign.model import Model
from geodesign.model.coverage import by_year, far_from, reach_m
from geodesign.studies.estimate.areas import Pieces, along_a_curve
from geodesign.studies.estimate.maps import latent_means
from geodesign.studies.estimate.sampled import unlike_any_sample

PAIRS = 1_000  # of draws, each the other's mirror image about the mean
CLUSTERS = (160, 512)  # the least and the most in a year
_MOST_PLACES = 30_000
_MOST_MEANS = 30_000_000  # places × weeks × years


@dataclass(frozen=True, eq=False)
class YearDraws:
    """Totals as (2 sets of nodes, strata, draws). The last stratum is the whole region.

    A total's logarithm (for measurements, the total) changes by ``tangents`` · the change of f at
    the ``columns``. The data lowered the covariance of such sums by ``features`` · featuresᵀ.
    """

    totals: Array
    unlike_share: Array
    far_share: Array
    columns: Columns
    tangents: Array
    features: Array
    loadings: Array | None  # if years are linked only through inducing values


def draw_totals(
    model: Model, years: Sequence[int], pieces: Pieces, n_strata: int, rng: np.random.Generator
) -> tuple[list[YearDraws], Array]:
    """Each year's draws, and the covariance of their tangents as (years, strata, years, strata).

    No matrix spans the nodes of two years, so the cost grows with the years and no faster.
    """
    domain, rows = model.domain, model.observations
    assert rows is not None
    most = int(np.clip(_MOST_MEANS // (len(years) * domain.n_weeks), 2_000, _MOST_PLACES))
    pieces = along_a_curve(pieces, domain, most, rng)
    places, at = np.unique(pieces.place, return_inverse=True)
    groups = 2 * pieces.stratum + unlike_any_sample(model, pieces.place)
    order = np.argsort(groups, axis=None, kind="stable")
    (week, piece), group = np.unravel_index(order, groups.shape), groups.ravel()[order]
    km2, samples, reach = pieces.km2[piece] / domain.n_weeks, by_year(rows), reach_m(domain, rows)

    last = model.in_year(years[-1]).process
    basis = last.basis

    def by_stratum(values: Array) -> Array:
        return np.concatenate([values[..., :-1, :], values.sum(axis=-2, keepdims=True)], axis=-2)

    def share(amount: Array, some: Array) -> Array:
        own, every = (
            by_stratum(np.bincount(group // 2, values, n_strata + 1)[:, None])[:, 0]
            for values in (amount * some, amount)
        )
        return own / np.where(every > 0, every, 1.0)

    def one(year: int, means: Array) -> YearDraws:
        then, mean = model.in_year(year), means[week, at[piece]].astype(float)
        process, likelihood = then.process, then.process.likelihood
        nodes = Nodes.choose(mean, km2, group, likelihood, _clusters(len(samples[year]), rows), rng)
        points = process.at(then.table(pieces.place[piece[nodes.rows]], week[nodes.rows]))
        # Smooth fields make the matrix singular, so its diagonal gains a little.
        jitter = 1e-4 * max(float(points.variance.mean()), 1e-12)
        root = JointGaussian(points.mean, process.covariance(points, points), jitter).root
        spread = root.astype(np.float32) @ rng.standard_normal((len(root), PAIRS), np.float32)
        f = points.mean[:, None] + np.hstack([spread, -spread])
        sums = nodes.sums(likelihood.expectation(f, 1.0), 2 * n_strata + 2)
        totals = by_stratum(sums[:, ::2] + sums[:, 1::2])

        used = nodes.picks[0]
        tangents = by_stratum(
            (nodes.group // 2 == np.arange(n_strata + 1)[:, None]) * nodes.scale[0]
        )
        amount, unlike = km2, share(km2, group % 2)
        if not likelihood.is_measurement:
            moments = points.mean[used], points.variance[used]
            expected = tangents @ likelihood.intensity(*moments) + 1e-300
            tangents = tangents * likelihood.intensity_slope(*moments) / expected[:, None]
            amount = km2 * likelihood.expectation(mean, 1.0)
            whole = np.maximum(totals.sum(axis=0), 1e-300)
            unlike = np.median(by_stratum(sums[:, 1::2]).sum(axis=0) / whole, axis=1)
        columns = take(points.columns, used)
        cross = tangents @ process.in_year(year).cross(process.kernel, columns)
        features = process.basis.whiten(process.basis.from_year(year, cross))
        far = share(amount, far_from(domain, samples[year], reach, pieces.place)[piece])
        linked = basis.loadings(cross) if isinstance(basis, YearlyBasis) else None
        return YearDraws(
            totals, unlike, far, columns, tangents, features.astype(np.float32), linked
        )

    with part(0, 0.25):
        means = latent_means(model, years, places)
    with part(0.25, 1):
        drawn = [one(year, means[i]) for i, year in enumerate(tracked(years))]
    covariance = np.zeros((len(years), n_strata + 1) * 2)
    for (i, a), (j, b) in [*combinations(enumerate(drawn), 2), *((d, d) for d in enumerate(drawn))]:
        if i != j and isinstance(basis, YearlyBasis):
            assert a.loadings is not None and b.loadings is not None
            prior = basis.between(years[j] - years[i], a.loadings, b.loadings)
        else:
            prior = a.tangents @ last.kernel(a.columns, b.columns) @ b.tangents.T
        covariance[i, :, j] = prior - a.features.astype(float) @ b.features.T
        covariance[j, :, i] = covariance[i, :, j].T
    return drawn, covariance


def _clusters(samples: int, rows: Sequence[object]) -> int:
    """More where many samples make the total precise, and where a small fit makes nodes cheap."""
    return int(np.clip(max(2 * samples // 3, min(256, 300_000 // len(rows))), *CLUSTERS))
