"""The kinds of value that an option holds."""

import re
from collections.abc import Collection
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from geodesign.errors import unknown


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
_Item = TypeVar("_Item")
Several = Annotated[tuple[_Item, ...], BeforeValidator(_listed)]
# One column, or those of degrees, minutes and perhaps seconds.
Axis = Name | Annotated[tuple[Name, ...], Field(min_length=2, max_length=3)]
