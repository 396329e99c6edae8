"""TOML as it comes out of Notepad and word processors."""

import re
import tomllib
from pathlib import Path
from typing import Any

from geodesign.errors import InputError, warn
from geodesign.read.decoding import decode, read_bytes

_TOKEN = re.compile(
    r"""
    \#[^\n]* | \"\"\"[\s\S]*?\"\"\" | '''[\s\S]*?''' | '[^'\n]*'
    | (?P<prose>\b(?:title|delimiter)[ \t]*=[ \t]*"(?:[^"\\\n]|\\.)*")
    | "(?P<basic>(?:[^"\\\n]|\\.)*)"
    | [“”„"](?P<curly>[^“”"\n]*)[“”"] | [‘’](?P<single>[^‘’\n]*)[‘’]
    | (?P<space>[\u00a0\u202f\u2009\u200b\u3000]) | (?P<minus>[−–](?=\d))
    """,
    re.VERBOSE,
)
_ESCAPE = re.compile(r'\\[\\"]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}')
_HINTS = (
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no grouping: 1.5, 10000."),
    (r"=\s*\d+( \d{3})+", "Write numbers without spaces: 10000."),
    (r"=\s*\d+[-./]\d+[-./]\d+", "Write a date that exists, as 2027-04-10."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*[\d.]+\s*[a-zA-Z%]+\s*(#|$)", "Write the number without its unit."),
    (r"=\s*(#|$)", "Give the key a value, or remove the line."),
    (r"^\s*\[?[^=\"']*[^\x00-\x7f][^=\"']*(=|\]\s*$)", 'Put a name with å, ä or ö in quotes: "ä".'),
    (r"=\s*[^\s\"'\[{\d-]", 'Put text and paths in quotes: key = "text".'),
    (r"^```", "Remove this line, which was copied along with an example."),
    (r"^\s*(;|//)", "Start a comment with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    decoded = decode(read_bytes(path), path.name)
    try:
        content = tomllib.loads(_TOKEN.sub(_mend, decoded.text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(error, decoded.text, path.name)) from None
    foreign = re.search(r"\w*[^\x00-\x7f]\w*", str(content))
    if decoded.assumed and foreign:
        warn(
            f"{path.name} is not UTF-8 and was read as {decoded.assumed}. If the letters in "
            f"{foreign[0]!r} are wrong, save the file as UTF-8."
        )
    return content


def _mend(token: re.Match[str]) -> str:
    if token.lastgroup in (None, "prose"):
        return token[0]
    if token.lastgroup in ("space", "minus"):
        return " " if token["space"] else "-"
    text = token[token.lastgroup]
    # In "data\tows.csv" the backslash parts folders; TOML would make a tab of it.
    if "\\" in _ESCAPE.sub("", text):
        text = text.replace("\\", "\\\\")
    return f'"{text}"'


def _explain(error: tomllib.TOMLDecodeError, text: str, name: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    cause = str(error).partition(" (at ")[0]
    if re.search("overwrite|twice|Duplicate|redefine", cause):
        cause, remedy = "This is given twice", "Keep one of the two."
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        remedy = next(hints, "Each line is a [section] or key = value; close quotes and brackets.")
    return f"{name}, line {number}: cannot read `{line[:100]}`. {cause}. {remedy}"
