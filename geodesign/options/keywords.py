"""From keywords to classes of options."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any, TypeVar, cast

from geodesign.errors import unknown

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
