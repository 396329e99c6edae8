"""The weekly maps of a plan, as the raster formats take them: one week at a time."""

from collections.abc import Callable

from geodesign._types import Array
from geodesign.model import Model
from geodesign.model.dataset import intensity_map
from geodesign.write.plan import Plan

Bounds = tuple[float, float, float, float]


def weekly_maps(plan: Plan, species: int) -> dict[str, Callable[[int], Array]]:
    """Give for each variable a function from the week, counted from 0, to its value per place."""
    maps, likelihood = plan.models[species].maps, plan.models[species].process.likelihood
    return {
        "latent_mean": maps.mean.__getitem__,
        "latent_variance": maps.variance.__getitem__,
        "intensity": lambda week: intensity_map(likelihood, maps.mean[week], maps.variance[week]),
        "inclusion": plan.inclusion.__getitem__,
    }


def species_file(stem: str, species: int, suffix: str) -> str:
    """Number the files of further species, since their names may not suit a file system.

    >>> [species_file("prediction", species, ".nc") for species in range(2)]
    ['prediction.nc', 'prediction_2.nc']
    """
    return f"{stem}_{species + 1}{suffix}" if species else stem + suffix


def expected_variable(model: Model) -> str:
    """Name the map of what a sample is expected to give. Gaussian observations have no log link."""
    return "latent_mean" if model.process.likelihood.is_measurement else "intensity"


def padded(bounds: Bounds, share: float) -> Bounds:
    """Add to west, south, east and north a margin that is a share of the longer side."""
    west, south, east, north = map(float, bounds)
    margin = share * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def widened(bounds: Bounds, aspect: float) -> Bounds:
    """Grow a box about its centre until its height is `aspect` times its width.

    >>> widened((0, 0, 4, 1), 0.5)
    (0.0, -0.5, 4.0, 1.5)
    """
    west, south, east, north = bounds
    half = max(east - west, (north - south) / aspect) / 2
    x, y = (west + east) / 2, (south + north) / 2
    return x - half, y - half * aspect, x + half, y + half * aspect
