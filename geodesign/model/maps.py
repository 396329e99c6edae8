"""The latent mean and variance at every place and week."""

import shutil
import tempfile
from dataclasses import dataclass

import numpy as np

from geodesign import _cluster
from geodesign._threads import slices, thread_map
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.errors import OutputError
from geodesign.gp import Process
from geodesign.gp.grids.means import MeanPredictor
from geodesign.gp.grids.product import ProductPredictor
from geodesign.gp.process import CHUNK
from geodesign.kernels import length

MOST_IN_MEMORY = 20_000_000  # place-weeks; larger maps live in a temporary file
TASK = 16 * CHUNK  # places
_FEW_PLACES = 2 * CHUNK  # up to these, single precision saves less than its check costs
_PROBES = 96  # places at which single precision is checked
_MOST_ROUNDING = 0.002  # standard deviations, at those


@dataclass(frozen=True, eq=False)
class Maps:
    """float32 arrays of (weeks, places)."""

    mean: Array
    variance: Array

    @classmethod
    def empty(cls, domain: Domain) -> "Maps":
        shape = (2, domain.n_weeks, domain.n_places)
        if shape[1] * shape[2] <= MOST_IN_MEMORY:
            return cls(*np.empty(shape, np.float32))
        # A full disk under a memory map kills the process without a message.
        needed, folder = 8 * shape[1] * shape[2], tempfile.gettempdir()
        if shutil.disk_usage(folder).free < needed:
            raise OutputError(
                f"The maps need {needed / 1e9:.1f} GB in {folder}. Free that space, or raise "
                "region.resolution_m."
            )
        with tempfile.TemporaryFile() as file:
            return cls(*np.asarray(np.memmap(file, np.float32, "w+", shape=shape)))


class PlacePredictor:
    """Predicts runs of places. It holds all that a Dask worker needs, and no geometry."""

    def __init__(self, process: Process, domain: Domain, times: dict[str, Array]) -> None:
        self._places = {name: values.to_numpy() for name, values in domain.places.items()}
        self._weekly, self.n_weeks = domain.weekly, domain.n_weeks
        self._predict = ProductPredictor(process, times, tuple(domain.weekly), domain.n_places)
        if domain.n_places > _FEW_PLACES:
            probes = self._at(np.linspace(0, domain.n_places - 1, _PROBES).astype(int))
            rough = self._predict.in_single_precision()
            (mean, variance), (near, spread) = self._predict(*probes), rough(*probes)
            error = np.maximum(abs(near - mean), abs(np.sqrt(spread) - np.sqrt(variance)))
            if (error <= _MOST_ROUNDING * np.sqrt(variance)).all():
                self._predict = rough

    def _at(self, places: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        weekly = {name: values[:, places] for name, values in self._weekly.items()}
        return {name: values[places] for name, values in self._places.items()}, weekly

    def __call__(self, places: slice) -> Array:
        """The mean and the variance, as (2, weeks, places)."""
        result = np.empty((2, self.n_weeks, places.stop - places.start), np.float32)

        def fill(part: slice) -> None:
            result[:, :, part] = self._predict(*self._at(places.start + np.r_[part]))

        thread_map(fill, slices(result.shape[2], CHUNK))
        return result


def predict_maps(
    process: Process, domain: Domain, times: dict[str, Array], *, scheduler: str | None = None
) -> Maps:
    maps, parts = Maps.empty(domain), slices(domain.n_places, TASK)
    predictor = PlacePredictor(process, domain, times)
    for i, result in _cluster.run(PlacePredictor.__call__, predictor, parts, scheduler):
        maps.mean[:, parts[i]], maps.variance[:, parts[i]] = result
    return maps


def predict_means(
    process: Process, domain: Domain, times: dict[str, Array], places: Array | None = None
) -> Array:
    """The latent mean alone, as (times, places). The times may be the weeks of several years."""
    places = np.arange(domain.n_places) if places is None else places
    predict, week = MeanPredictor(process, times), np.arange(length(times)) % domain.n_weeks
    fixed = {name: values.to_numpy()[places] for name, values in domain.places.items()}
    mean = np.empty((len(week), len(places)), np.float32)

    def fill(part: slice) -> None:
        weekly = {name: values[:, places[part]][week] for name, values in domain.weekly.items()}
        mean[:, part] = predict({name: values[part] for name, values in fixed.items()}, weekly)

    thread_map(fill, slices(len(places), min(CHUNK, 200_000 // len(week))))
    return mean
