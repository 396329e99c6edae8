import re
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from geodesign.errors import GeodesignWarning
from geodesign.field import solver as library
from geodesign.field.boat import Boat
from geodesign.field.days import boat_days
from tests.field.maps import lonlat, region_of, sites_at


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (OSError("[WinError 126] zlib1.dll"), r"WinError 126.*Visual C\+\+"),
        (ImportError("DLL load failed"), r"DLL load failed.*Visual C\+\+"),
        (ModuleNotFoundError("No module named 'ortools.routing'"), '"ortools<10"'),
    ],
)
def test_a_library_that_does_not_load_costs_only_a_word(monkeypatch, error, remedy):
    def broken(name):
        if name != "ortools":
            raise error

    monkeypatch.setattr(library, "import_module", broken)
    boat = Boat(harbour=lonlat(1000, 5000), speed_knots=5, minutes_per_sample=30, hours_per_day=8)
    with pytest.warns(GeodesignWarning, match=f"simple ordering.*{remedy}"):
        days = boat_days(sites_at((3000, 5000), (1000, 7000), (3000, 7000)), region_of(), boat)
    assert days.routes["distance_km"].tolist() == [8]


class InSnakeCase:
    """An object of version 9 that answers only to the names of version 10."""

    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        if name not in ("IndexManager", "Model") and not re.fullmatch("[a-z_]+", name):
            raise AttributeError(name)
        own = "Routing" + name if name[0].isupper() else name.title().replace("_", "")

        def call(*arguments):
            result = getattr(self.inner, own)(*(getattr(a, "inner", a) for a in arguments))
            wrapped = type(result).__module__.endswith("pywrapcp")
            return InSnakeCase(result) if wrapped else result

        return call


def test_the_names_of_version_10_give_the_same_tours(solver, monkeypatch):
    points = np.random.default_rng(1).uniform(0, 100, (13, 2))
    seconds = np.linalg.norm(points[:, None] - points, axis=2).astype(int)
    alone = [[stop] for stop in range(1, 13)]
    expected = library.descend(alone, seconds, 300, overtime=False)
    modules = {
        "ortools.routing.python.routing": InSnakeCase(
            pytest.importorskip("ortools.constraint_solver.pywrapcp")
        ),
        "ortools.routing.enums_pb2": import_module("ortools.constraint_solver.routing_enums_pb2"),
        "ortools": SimpleNamespace(),
    }

    def version_10(name):
        if name not in modules:
            raise ModuleNotFoundError(name)
        return modules[name]

    monkeypatch.setattr(library, "import_module", version_10)
    assert library.solver_fault() is None
    assert library.descend(alone, seconds, 300, overtime=False) == expected
    assert len(expected) < 4
