"""Word pydantic's findings in the terms of the survey file."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from geodesign.errors import unknown

_EXPECTED = {
    "int": "a whole number",
    "float": "a number, with a decimal point and no unit",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a name or text in quotes",
    "tuple": "a list in square brackets",
    "dict": "a section of keys",
    "model": "a section of keys",
}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explain(error: ValidationError, root: type[BaseModel]) -> list[str]:
    """One sentence or two for each key at fault."""
    found: dict[str, str] = {}
    # Where a key takes several forms, each form complains; the most specific complaint wins.
    for item in sorted(error.errors(), key=_vagueness):
        keys, section = _locate(item["loc"], root)
        key = ".".join(keys)
        if item["type"] == "missing" and isinstance(item["loc"][-1], int):
            found.setdefault(key, f"{key}: the list {item['input']} is too short.")
        elif not any(other.startswith(f"{key}.") for other in found):
            cause = _cause(item, keys, section, root)
            found.setdefault(key, f"{key}: {cause}" if key else cause)
    # A misspelt key is also a missing one, and once is enough.
    said = " ".join(found.values())
    return [
        text
        for key, text in found.items()
        if not (text.endswith(_MISSING) and f"Did you mean {key.rpartition('.')[2]!r}" in said)
    ]


_MISSING = "is missing. Add it."


def _vagueness(item: Mapping[str, Any]) -> int:
    if item["type"] in ("extra_forbidden", "missing") or item["type"].endswith(("than", "equal")):
        return 0
    return 1 if item["type"] == "value_error" else 2


def _cause(
    item: Mapping[str, Any], keys: list[str], section: type[BaseModel], root: type[BaseModel]
) -> str:
    kind, given, context = item["type"], item["input"], item.get("ctx", {})
    if kind == "extra_forbidden":
        homes = [
            f"under [{name}]"
            for name, field in root.model_fields.items()
            if any(keys[-1] in model.model_fields for model in _models(field.annotation))
        ]
        if keys[-1] in root.model_fields:
            homes = ["at the top of the file, before any section"]
        moved = f" This key belongs {' or '.join(homes)}." if homes else ""
        return unknown("key", keys[-1], section.model_fields) + moved
    if kind == "missing":
        return _MISSING
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_long":
        return f"the list {given} is too long; it takes {context['max_length']} values."
    for code, words in _LIMITS.items():
        if code in context:
            return f"must be {words} {context[code]:g}, not {given!r}."
    expected = _EXPECTED.get(kind.partition("_")[0])
    return f"must be {expected}, not {given!r}." if expected else f"{item['msg']}."


def _locate(
    location: tuple[int | str, ...], root: type[BaseModel]
) -> tuple[list[str], type[BaseModel]]:
    """The keys along a location, less pydantic's own labels, and the last key's section."""
    keys: list[str] = []
    section = root
    inside: type[BaseModel] | None = root
    named = False
    for part in location:
        if isinstance(part, int) or "[" in part:
            continue
        if named:
            keys.append(part)
            named = False
        elif inside is not None:
            keys.append(part)
            section = inside
            field = section.model_fields.get(part)
            inside = next(_models(field.annotation), None) if field else None
            named = field is not None and get_origin(field.annotation) is dict
    return keys, section


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type(BaseModel)):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
