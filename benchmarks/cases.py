"""The models that designs are tried on, and Markdown tables of the results.

The sample's tows are simulated. The mackerel survey reads ../shared, beside the checkout.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import geodesign as gd
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for

ROOT = Path(__file__).resolve().parents[1]
SAMPLE = ROOT / "data_samples" / "helsinki"

warnings.simplefilter("ignore", gd.GeodesignWarning)


@cache
def fitted(survey: Path) -> list[gd.Model]:
    return models_for(Inputs(survey)).models


MAPS: dict[str, Callable[[], Any]] = {
    "pike perch": lambda: fitted(SAMPLE / "two_species.toml")[0],
    "herring": lambda: fitted(SAMPLE / "two_species.toml")[1],
    "mackerel": lambda: fitted(ROOT.parent / "shared" / "surveys" / "mackerel.toml")[0],
}


def shown(value: float, error: float) -> str:
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def print_table(title: str, rows: Sequence[dict[str, Any]]) -> None:
    print(f"\n## {title}\n")
    for cells in [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
