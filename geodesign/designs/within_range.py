"""Moved to `limits.extrapolation`."""

from dataclasses import replace
from typing import Any


def within_range(run: Any, request: Any, *, by_default: bool) -> Any:
    return request.allowed.extrapolation.hold(
        lambda most: run(replace(request, most_beyond=most)),
        request.n,
        request.fixed.points,
        by_default=by_default,
    )
