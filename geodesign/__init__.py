"""Where and when to sample: survey designs from a log-Gaussian Cox process.

The names listed here, with `geodesign.kernels` and `geodesign.likelihoods`, are the public ones.
They load on first use, so that ``geodesign --help`` does not wait for the numerics.
"""

import importlib
from typing import Any

from geodesign._version import __version__ as __version__

_HOMES = {
    "errors": ["GeodesignError", "GeodesignWarning", "InputError", "DesignError", "OutputError"],
    "gp": ["GaussianProcess", "Slopes"],
    "domain": ["Region", "Area", "Season", "Covariate", "Domain"],
    "read.vectors.layer": ["Layer"],
    "read.tables.table": ["TableOptions"],
    "model": ["Model", "fit", "prior", "load_model"],
    "criteria": ["evaluate"],
    "designs.build": ["design"],
    "designs.limits.constraints": ["Constraints"],
    "designs.inclusion": ["inclusion_maps"],
    "designs.reserve_sites": ["reserves"],
    "designs.balance": ["spatial_balance"],
    "studies.sizes": ["sample_size"],
    "studies.species": ["species_losses"],
    "studies.comparison": ["compare"],
    "studies.backtest": ["backtest"],
    "studies.estimate": ["estimate", "change"],
    "field.transects": ["transects"],
    "field.boat": ["Boat"],
    "field.days": ["boat_days"],
    "survey.planning": ["plan"],
    "survey.revising": ["revise"],
    "survey.replanning": ["replan"],
    "survey.reviewing": ["review"],
    "survey.estimating": ["estimate_survey"],
    "write.export": ["export"],
}
_MODULES = ["kernels", "likelihoods"]
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = [*_HOME_OF, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"geodesign.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'geodesign' has no attribute {name!r}")
    return getattr(importlib.import_module(f"geodesign.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
