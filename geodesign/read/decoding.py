"""From the bytes of a user's file to its text."""

import codecs
import difflib
import re
from dataclasses import dataclass
from pathlib import Path

from geodesign.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "cp949", "gbk", "big5"]
# A run of accented letters, or punctuation inside a word, is not Western Windows text.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff][\x80-\xff]{3}|(?:[\x82\x83].){3}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[a-z][\x8a\x8e]|[A-Za-z][\x84\x86\x94][a-z]"
)
_ESCAPED = re.compile("[\udc80-\udcff]+")


@dataclass(frozen=True)
class Decoded:
    """Text with plain line ends, and the code page that was assumed for it, if any."""

    text: str
    assumed: str | None = None


def missing_file(path: Path) -> str:
    """Word the message for a file that is not there, with the nearest name that is."""
    try:
        names = {entry.name.casefold(): entry.name for entry in path.parent.iterdir()}
    except (OSError, ValueError):
        return f"{path} does not exist, and neither does its folder. Correct the path."
    nearest = difflib.get_close_matches(path.name.casefold(), names, n=1)
    remedy = f"Did you mean {names[nearest[0]]!r}?" if nearest else "Correct the path."
    return f"{path} does not exist. {remedy}"


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file in it.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(missing_file(path)) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). If another program has it open, close it."
        ) from None


def decode(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    """Trust a byte-order mark, then the user's `encoding`, then UTF-8; else assume a code page."""
    known = _wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else encoding)
    assumed = None
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known not in (None, "utf-8") or encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: this is not {known} text. Correct `encoding`, "
                "or save the file again as UTF-8."
            ) from None
        text, assumed = _legacy(data)
    # A mark also turns up where two files were joined, and DOS programs end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name} is damaged or is not a text file: line {line} has a NUL character. "
            "Save it again as CSV or plain text, in UTF-8."
        )
    return Decoded(_plain_line_ends(text), assumed)


def _plain_line_ends(text: str) -> str:
    if "\r\r" in text:
        return re.sub(r"\r+\n|\r", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _legacy(data: bytes) -> tuple[str, str]:
    """Text that is not all UTF-8, and the code page that was used for it."""
    text = data.decode("utf-8", "surrogateescape")
    stray = sum(map(len, _ESCAPED.findall(text)))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * stray:
        page = _code_page(data)
        return data.decode(page, "replace"), page

    # Mostly UTF-8: another program has added a few rows or letters.
    def western(match: re.Match[str]) -> str:
        return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    return _ESCAPED.sub(western, text), "UTF-8 mixed with cp1252"


def _code_page(data: bytes) -> str:
    # A table has too few words to tell the Latin code pages apart, so the commonest one is
    # taken unless it gives nonsense.
    if not _NOT_WESTERN.search(data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = [word for word in re.split(rb"[\t\r\n,;\"]", data[:1_000_000]) if not word.isascii()]
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding
