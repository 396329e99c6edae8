"""The options of a covariate."""

from dataclasses import dataclass
from typing import Annotated

from geodesign.options.values import Name, Natural, Number, one_of

TRANSFORMS = ["log", "log1p", "sqrt"]


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateOptions:
    band: Natural | str | None = None
    variable: Name | None = None
    categorical: bool = False
    transform: Annotated[str, one_of(TRANSFORMS)] | None = None
    nodata: Number | None = None
    x: Name | None = None
    y: Name | None = None
    value: Name | None = None
    column: Name | None = None
    range: tuple[Number, Number] | None = None
