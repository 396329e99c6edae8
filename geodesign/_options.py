"""An option is declared once, as a field of a frozen dataclass.

A section of the survey file inherits the field, and checks it by the annotations below. A public
function gets it as a keyword through `takes`.
"""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import wraps
from typing import Annotated, Any, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Field, GetPydanticSchema, ValidationInfo

from geodesign.errors import InputError, unknown

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])


def pick(kind: type[_T], values: Mapping[str, Any]) -> _T:
    """Build a class of options from those of the values that it declares."""
    return kind(**{f.name: values[f.name] for f in fields(cast(Any, kind)) if f.name in values})


def takes(*kinds: Any) -> Callable[[_F], _F]:
    """Let a function's ``**keywords`` be these classes' options, in its signature too."""

    def decorate(function: _F) -> _F:
        own = inspect.signature(function)
        named = {n: p for n, p in own.parameters.items() if p.kind is not p.VAR_KEYWORD}
        for field in (field for kind in kinds for field in fields(kind) if field.name not in named):
            keyword = inspect.Parameter.KEYWORD_ONLY
            named[field.name] = inspect.Parameter(field.name, keyword, default=field.default)

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - named.keys():
                raise TypeError(f"{function.__name__}(): {unknown('keyword', name, named)}")
            return function(*arguments, **keywords)

        cast(Any, checked).__signature__ = own.replace(parameters=list(named.values()))
        return cast(_F, checked)

    return decorate


def one_of(names: Collection[str]) -> AfterValidator:
    """Accept the listed names, and forgive "Negative binomial" for negative_binomial."""

    def choose(value: str, info: ValidationInfo) -> str:
        name = re.sub(r"[\s-]+", "_", value.strip().lower()).replace("optimized", "optimised")
        if name not in names:
            raise ValueError(unknown(str(info.field_name), name, names))
        return name

    return AfterValidator(choose)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _name(value: Any) -> Any:
    if value == "":
        raise ValueError("is empty. Give it a value, or remove the key.")
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _days(days: tuple[float, ...]) -> tuple[float, ...]:
    if days[0] >= days[1]:
        raise ValueError(
            "must be [first_day, last_day] in that order. Over New Year, count on past 365."
        )
    return days


Name = Annotated[str, BeforeValidator(_name)]
Number = Annotated[float, BeforeValidator(_number)]
Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[Finite, Field(gt=0)]
NotNegative = Annotated[Finite, Field(ge=0)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Natural = Annotated[int, Field(ge=1), BeforeValidator(_number)]
Day = Annotated[Finite, Field(ge=1, le=731)]
Days = Annotated[tuple[Day, Day], AfterValidator(_days)]
Several = Annotated[tuple[_T, ...], BeforeValidator(_listed)]
# One column, or those of degrees, minutes and perhaps seconds.
Axis = Name | Annotated[tuple[Name, ...], Field(min_length=2, max_length=3)]

# Names alone, so that a mistake in a survey file is reported without loading the numerics.
TRANSFORMS = ["log", "log1p", "sqrt"]
LIKELIHOODS = ["poisson", "negative_binomial", "gaussian"]
METHODS = ["random", "halton", "sobol", "fibonacci", "inhibitory", "inhibitory_grid"]
METHODS += ["close_pairs", "space_filling", "optimised"]
INCLUSIONS = ["none", "latent_mean", "intensity", "truncated_intensity"]
CRITERIA = ["apv", "apv_intensity", "kl"]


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


@dataclass(frozen=True, kw_only=True)
class ObservationOptions:
    """What the columns of a table of counts mean."""

    x: Axis | None = None
    y: Axis | None = None
    crs: Any = None
    effort: Name | None = None
    date: Name | None = None
    year: Name | None = None
    day_of_year: Name | None = None
    drop_invalid: bool = False
    snap_m: NotNegative | None = None
    searched_area: Any = None
    bin_m: Positive | None = None

    def __post_init__(self) -> None:
        if self.date and (self.year or self.day_of_year):
            raise InputError("give date or year with day_of_year, not both.")
        if (self.year is None) != (self.day_of_year is None):
            raise InputError("year needs day_of_year too, and the other way round.")
        if self.searched_area is None and self.bin_m is not None:
            raise InputError("bin_m needs searched_area, the polygons that were searched.")
        if self.searched_area is not None and (self.effort or self.date or self.year):
            raise InputError("with searched_area each row is one event. Remove effort and dates.")


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    likelihood: Annotated[str, one_of(LIKELIHOODS)] = "negative_binomial"
    rising: Days | None = None
    falling: Days | None = None
    space_day: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """The constraints that are plain values, and so are keys of [design] as they stand."""

    max_per_week: Natural | None = None
    closed_weeks: Annotated[
        Sequence[int], GetPydanticSchema(lambda _, of: of(Several[Natural]))
    ] = ()
    min_distance_m: NotNegative | None = None
    shore_distance_m: NotNegative | None = None
    budget: Positive | None = None
    cost_per_week: NotNegative = 0


@dataclass(frozen=True, kw_only=True)
class ThinningOptions:
    cap: Positive | None = None
    cap_quantile: Annotated[Positive, Field(le=1)] | None = None
    variance_weight: NotNegative | None = None
