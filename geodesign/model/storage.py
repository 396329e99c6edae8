"""The saved model: a NumPy ``.npz`` archive of numbers and one JSON header. Nothing is pickled."""

import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from geodesign._staging import atomic_file
from geodesign._types import PathLike
from geodesign._version import __version__
from geodesign.domain import Domain
from geodesign.errors import InputError
from geodesign.gp import GaussianProcess, Slopes
from geodesign.kernels import FACTORS, Sum, Term
from geodesign.likelihoods import LIKELIHOODS
from geodesign.likelihoods.soft import SoftLink
from geodesign.model.catchability import Catchability
from geodesign.model.mean.curves import MEANS, Bell, Trend
from geodesign.model.recipe import FORMAT_2
from geodesign.model.state import Convergence, State
from geodesign.read.crs import same_crs

FORMAT, FORMAT_VERSION = "geodesign model", 3
_TABLES = ("observations", "catches")


class NewerModelError(InputError):
    """The file comes from a later release."""


def _pack(value: Any, kinds: dict[str, Any]) -> dict[str, Any]:
    return {"type": next(name for name in kinds if type(value) is kinds[name]), **asdict(value)}


def _unpack(fields: dict[str, Any], kinds: dict[str, Any]) -> Any:
    return kinds[fields["type"]](**{key: value for key, value in fields.items() if key != "type"})


def _covariates(domain: Domain) -> dict[str, Any]:
    return {
        name: {"categorical": covariate.categorical, "transform": covariate.transform}
        for name, covariate in domain.covariates.items()
    }


def save(state: State, domain: Domain, path: PathLike, notes: dict[str, Any] | None = None) -> None:
    prior = state.prior
    link = prior.likelihood if isinstance(prior.likelihood, SoftLink) else None
    tables = {name: table for name in _TABLES if (table := getattr(state, name)) is not None}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "geodesign": __version__,
        "crs": domain.crs.to_wkt(),
        "covariates": _covariates(domain),
        "name": state.name,
        "effort": state.effort,
        "kernel": [
            {
                "name": t.name,
                "variance": t.variance,
                "factors": [_pack(f, FACTORS) for f in t.factors],
            }
            for t in prior.kernel.terms
        ],
        "likelihood": _pack(link.base if link else prior.likelihood, LIKELIHOODS),
        "link": link and {"knee": link.knee, "power": link.power, "usual": link.usual},
        "mean": _pack(prior.mean, MEANS) if callable(prior.mean) else prior.mean,
        "terms": state.terms,
        "year": state.year,
        "catchability": state.catchability.classes,
        "shift_days": state.shift_days,
        "shift_sd_days": state.shift_sd_days,
        "slopes": asdict(state.slopes),
        "inducing_points": state.inducing_points,
        "search": None if state.search is None else asdict(state.search),
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "notes": notes or {},
    }
    arrays: dict[str, Any] = {name: table.to_numpy(float) for name, table in tables.items()}
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays
        )


def load(path: PathLike, domain: Domain) -> tuple[State, dict[str, Any]]:
    """The state, and the notes that were saved with it."""
    header, state = read(path)
    if not same_crs(pyproj.CRS(header["crs"]), domain.crs):
        raise InputError(
            f"{path} was fitted in {pyproj.CRS(header['crs']).name}, but the region is in "
            f"{domain.crs.name}. Give the region that crs, or fit again."
        )
    for name, kind in header["covariates"].items():
        if _covariates(domain).get(name) != kind:
            raise InputError(f"{path} needs a domain with the covariate {name!r}, as {kind}.")
    mean = state.prior.mean
    timed = "day" in state.prior.kernel.inputs or (
        isinstance(mean, Bell | Trend) and mean.shapes("day")
    )
    yearly = not state.recipe.years_differ and "year" in state.prior.kernel.inputs
    if domain.season is None and (timed or yearly):
        raise InputError(f"{path} is a seasonal model. Give the domain a season.")
    return state, header["notes"]


def read(path: PathLike) -> tuple[dict[str, Any], State]:
    if not Path(path).is_file():
        raise InputError(f"There is no saved model at {path}. Check the path.")
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError(header["format"])
            if header["format_version"] > FORMAT_VERSION:
                raise NewerModelError(
                    f"{path} was saved by a newer geodesign ({header.get('geodesign')}, model "
                    f"format {header['format_version']}); this one reads format {FORMAT_VERSION}. "
                    "Update geodesign."
                )
            return header, _state(_migrated(header), archive)
    except NewerModelError:
        raise
    except (OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise _damaged(path) from error
    except (zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path) from error


def _damaged(path: PathLike) -> InputError:
    return InputError(f"{path} is damaged, or is no geodesign model. Restore it, or fit again.")


def _migrated(header: dict[str, Any]) -> dict[str, Any]:
    """Format 2 had no soft link and no own levels. Format 1 held only the paper's model, and no
    mean but a number or a bell.
    """
    if header["format_version"] > 2:
        return header
    header = header | {"link": None}
    if header["format_version"] == 2:
        return header | {"terms": FORMAT_2 if header["terms"] == "full" else header["terms"]}
    mean = header["mean"]
    return header | {
        "mean": {"type": "bell", **mean} if isinstance(mean, dict) else mean,
        "terms": "paper",
        "year": None,
        "catchability": {},
        "shift_sd_days": None,
    }


def _state(header: dict[str, Any], archive: Any) -> State:
    terms = (
        Term(term["variance"], tuple(_unpack(f, FACTORS) for f in term["factors"]), term["name"])
        for term in header["kernel"]
    )
    mean = _unpack(header["mean"], MEANS) if isinstance(header["mean"], dict) else header["mean"]
    likelihood = _unpack(header["likelihood"], LIKELIHOODS)
    likelihood = SoftLink(likelihood, **header["link"]) if header["link"] else likelihood
    tables = {
        name: pd.DataFrame(archive[name], columns=columns)
        for name, columns in header["columns"].items()
    }
    return State(
        header["name"],
        header["effort"],
        GaussianProcess(Sum(tuple(terms)), likelihood, mean=mean),
        observations=tables.get("observations"),
        catches=tables.get("catches"),
        shift_days=header["shift_days"],
        slopes=Slopes(**header["slopes"]),
        inducing_points=header["inducing_points"],
        search=header["search"] and Convergence(**header["search"]),
        terms=header["terms"],
        shift_sd_days=header["shift_sd_days"],
        catchability=Catchability(header["catchability"]),
        year=header["year"],
    )
