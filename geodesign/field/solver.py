"""OR-Tools' local search for round trips, under the names of its version 9 or 10."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from geodesign._types import Array

_OVERTIME_COST = 100
# The modules of the routing library and of its enumerations. Version 10 has no pywrapcp.
_VERSION_9 = ("ortools.constraint_solver.pywrapcp", "ortools.constraint_solver.routing_enums_pb2")
_VERSION_10 = ("ortools.routing.python.routing", "ortools.routing.enums_pb2")
_CLASSES_10 = {"RoutingIndexManager": "IndexManager", "RoutingModel": "Model"}


def solver_fault() -> str | None:
    """What the user can do to get OR-Tools, or None if it solves a problem of two stops."""
    try:
        descend([[1], [2]], np.ones((3, 3), dtype=int), 10, overtime=True)
    except (ImportError, OSError, AttributeError, TypeError) as error:
        if isinstance(error, ModuleNotFoundError) and not _installed():
            return (
                "install the extra 'routing': in geodesign's source folder, run "
                'python -m pip install ".[routing]"'
            )
        if isinstance(error, ModuleNotFoundError | AttributeError | TypeError):
            return (
                f"install a version of OR-Tools that geodesign can use ({error}): "
                'python -m pip install "ortools<10"'
            )
        return (
            f"repair OR-Tools, which is installed but does not load ({error}). On Windows it "
            "needs the Microsoft Visual C++ Redistributable."
        )
    return None


def _installed() -> bool:
    try:
        import_module("ortools")
    except ImportError:
        return False
    return True


def _library() -> tuple[Any, Any, Callable[[Any, str], Any]]:
    """The two modules, and a function that finds a member by its name in version 9."""
    try:
        return import_module(_VERSION_9[0]), import_module(_VERSION_9[1]), getattr
    except ModuleNotFoundError:
        return import_module(_VERSION_10[0]), import_module(_VERSION_10[1]), _renamed


def _renamed(owner: Any, name: str) -> Any:
    return getattr(owner, _CLASSES_10.get(name) or re.sub("(?<=.)([A-Z])", r"_\1", name).lower())


def descend(
    tours: list[list[int]], seconds: Array, limit: int, *, overtime: bool
) -> list[list[int]]:
    """Improve the tours. With `overtime`, passing the limit is costly but not forbidden."""
    routing, enums, member = _library()

    def call(owner: Any, name: str, *arguments: Any) -> Any:
        return member(owner, name)(*arguments)

    stops = [0, *(stop for tour in tours for stop in tour)]
    manager = call(routing, "RoutingIndexManager", len(stops), len(tours), 0)
    model = call(routing, "RoutingModel", manager)
    transit = call(model, "RegisterTransitMatrix", seconds[np.ix_(stops, stops)].tolist())
    call(model, "SetArcCostEvaluatorOfAllVehicles", transit)
    call(model, "AddDimension", transit, 0, 3 * limit if overtime else limit, True, "time")
    if overtime:
        clock = call(model, "GetDimensionOrDie", "time")
        for vehicle in range(len(tours)):
            end = call(model, "End", vehicle)
            call(clock, "SetCumulVarSoftUpperBound", end, limit, _OVERTIME_COST)
    else:
        # One day more costs more than any amount of sailing.
        call(model, "SetFixedCostOfAllVehicles", limit * len(tours))

    search = call(routing, "DefaultRoutingSearchParameters")
    search.local_search_metaheuristic = enums.LocalSearchMetaheuristic.GREEDY_DESCENT
    # By default a neighbourhood is given up after 0.1 s, sooner on a busy machine.
    search.lns_time_limit.FromSeconds(24 * 3600)
    call(model, "CloseModelWithParameters", search)
    index_of = {stop: call(manager, "NodeToIndex", node) for node, stop in enumerate(stops)}
    routes = [[index_of[stop] for stop in tour] for tour in tours]
    start = call(model, "ReadAssignmentFromRoutes", routes, True)
    solution = call(model, "SolveFromAssignmentWithParameters", start, search)

    improved = []
    for vehicle in range(len(tours)):
        tour, index = [], call(model, "Start", vehicle)
        while True:
            index = call(solution, "Value", call(model, "NextVar", index))
            if call(model, "IsEnd", index):
                break
            tour.append(stops[call(manager, "IndexToNode", index)])
        if tour:
            improved.append(tour)
    return improved
