"""What geodesign raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class GeodesignError(Exception):
    """The root of every error that a user can put right. The message names the remedy."""


class InputError(GeodesignError, ValueError):
    """A file, key or argument cannot be used as it is."""


class DesignError(GeodesignError):
    """No design meets what was asked."""


class OutputError(GeodesignError):
    """A result could not be written. What was there before is untouched."""


class GeodesignWarning(UserWarning):
    """Something was dropped, changed or assumed. `plan` records these in its summary."""


def warn(message: str) -> None:
    if (messages := _collected.get()) is None:
        warnings.warn(message, GeodesignWarning, stacklevel=3)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's warnings, in place of giving them.

    >>> with collected() as said:
    ...     warn("Row 3 is on land.")
    >>> said
    ['Row 3 is on land.']
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def muted() -> AbstractContextManager[object]:
    """For work that the user never gets, such as a yardstick design, or has been warned of."""
    return collected()


def unknown(what: str, given: object, known: Iterable[object]) -> str:
    """Word the message for a name that is not among the known ones.

    >>> unknown("method", "haltn", ["halton", "sobol"])
    "Unknown method 'haltn'. Did you mean 'halton'? Choose from: halton, sobol."
    """
    names = [str(name) for name in known]
    nearest = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(names)}."
