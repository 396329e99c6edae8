"""A real Dask cluster of worker processes, on loopback."""

import os
import socket
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import geodesign as gd
from geodesign import _cluster
from geodesign.model import dataset, maps
from tests.model import tows

distributed = pytest.importorskip("distributed", reason="needs the extra 'dask'")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(2, **options) as started:
        yield started


@pytest.fixture(scope="module")
def model():
    return tows.fit(tows.simulate(60), tows.domain())


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    monkeypatch.setattr(maps, "TASK", 100)
    monkeypatch.setattr(dataset, "CELLS_PER_CHUNK", 200)


class Watched:
    """A prior mean that notes each arrival in a worker, and may kill one worker in mid-job."""

    def __init__(self, level, folder, *, fatal):
        self.level, self.folder, self.fatal, self.home = level, folder, fatal, os.getpid()
        self.calls = 0

    def __setstate__(self, state):
        self.__dict__.update(state, calls=0)
        if os.getpid() != self.home:
            with (self.folder / "arrivals").open("a", encoding="utf-8") as file:
                print(os.getpid(), file=file)

    def __call__(self, table):
        self.calls += 1
        if self.fatal and self.calls == 3 and os.getpid() != self.home:
            try:
                (self.folder / "killed").mkdir()
            except FileExistsError:
                return self.level(table)
            os._exit(1)
        return self.level(table)


def watched(model, folder, *, fatal=False):
    prior, data = model.state.prior, model.process.data
    mean = Watched(prior.mean, Path(folder), fatal=fatal)
    process = gd.GaussianProcess(prior.kernel, prior.likelihood, mean=mean)
    posterior = process.condition(data.columns, data.y, effort=data.effort, slopes=data.slopes)
    return gd.Model(model.domain, model.state, posterior.recentred())


@pytest.mark.medium
def test_maps_equal_the_local_ones_and_the_model_travels_once(cluster, model, tmp_path):
    found = watched(model, tmp_path).predict(scheduler=cluster.scheduler_address)
    xr.testing.assert_allclose(found, model.predict(), atol=1e-6)
    arrivals = (tmp_path / "arrivals").read_text(encoding="utf-8").split()
    assert 1 <= len(arrivals) == len(set(arrivals))


@pytest.mark.medium
def test_a_lazy_dataset_writes_to_zarr_from_the_workers(cluster, model, tmp_path):
    lazy = watched(model, tmp_path).predict(lazy=True)
    assert len(lazy["intensity"].chunksizes["y"]) > 4 and not (tmp_path / "arrivals").exists()
    with distributed.Client(cluster):
        lazy.to_zarr(tmp_path / "maps.zarr", consolidated=False)
    assert (tmp_path / "arrivals").exists()
    back = xr.open_zarr(tmp_path / "maps.zarr", consolidated=False, decode_coords="all")
    xr.testing.assert_allclose(back.load(), model.predict(), atol=1e-6)
    assert back.rio.transform() == model.domain.grid.transform


@pytest.mark.medium
def test_maps_survive_a_killed_worker(cluster, model, tmp_path):
    found = watched(model, tmp_path, fatal=True).predict(scheduler=cluster.scheduler_address)
    assert (tmp_path / "killed").exists()
    xr.testing.assert_allclose(found, model.predict(), atol=1e-6)


@pytest.mark.slow
def test_a_comparison_equals_the_local_one_and_survives_a_killed_worker(cluster, model, tmp_path):
    options = {"n": 15, "methods": ["halton", "inhibitory"], "replicates": 4, "draws": 20, "rng": 1}
    options["constraints"] = gd.Constraints(max_per_week=4, shore_distance_m=100)
    doomed = watched(model, tmp_path, fatal=True)
    found = gd.compare(doomed, scheduler=cluster.scheduler_address, **options)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(found, gd.compare(doomed, **options), rtol=1e-6)


def test_an_address_that_does_not_answer_is_named(model):
    with (
        socket.socket() as silent,
        _cluster.extra("dask").config.set({"distributed.comm.timeouts.connect": "0.3s"}),
    ):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(gd.InputError, match="No Dask scheduler answers"):
            model.predict(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
