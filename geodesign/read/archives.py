"""Tables in zip archives, among them Darwin Core Archives, and in compressed files."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from geodesign.errors import InputError

ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MOST_BYTES = 4_000_000_000
# Notes, and GBIF's copies of what occurrence.txt has in a cleaner form.
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e|citations?|rights|disclaimer|verbatim|multimedia)\b|\.", re.I
)


def decompressed(data: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2 or xz file. Other data comes back as it is."""
    start = re.sub(rb"^BZh\d", b"BZh9", data[:8])
    for mark, unpack in _COMPRESSED.items():
        if start.startswith(mark):
            with _unpacking(name), unpack(io.BytesIO(data)) as stream:
                return _within_limit(stream.read(_MOST_BYTES + 1), name)
    return data


class Archive:
    """The files in a zip archive."""

    def __init__(self, source: bytes | Path, name: str) -> None:
        self._source, self.name = source, name
        with self._opened() as archive:
            self.members = [member for member in archive.namelist() if not member.endswith("/")]

    @property
    def is_workbook(self) -> bool:
        return bool({"[Content_Types].xml", "content.xml"} & set(self.members))

    def with_suffix(self, suffixes: tuple[str, ...]) -> list[str]:
        # macOS adds a "._" twin of every file that it zips.
        paths = {member: PurePosixPath(member.replace("\\", "/")) for member in self.members}
        return [m for m, p in paths.items() if p.suffix.lower() in suffixes and p.name[:2] != "._"]

    def likely(self, members: list[str]) -> list[str]:
        """Those that may hold data, going by their names."""
        return [m for m in members if not _NOT_DATA.match(PurePosixPath(m).name)] or members

    def read(self, member: str, size: int = _MOST_BYTES + 1) -> bytes:
        with self._opened() as archive, archive.open(member) as stream:
            return self._declared_header(member) + _within_limit(stream.read(size), self.name)

    def _declared_header(self, member: str) -> bytes:
        """A Darwin Core Archive may keep the names of its columns in meta.xml alone."""
        path = PurePosixPath(member)
        if (meta := str(path.with_name("meta.xml"))) not in self.members:
            return b""
        with self._opened() as archive, suppress(ElementTree.ParseError, ValueError):
            for table in ElementTree.fromstring(archive.read(meta)):
                here = (table.findtext("{*}files/{*}location") or "").strip() == path.name
                if here and table.get("ignoreHeaderLines", "0") == "0":
                    terms = {
                        int(index): field.get("term", "id").rpartition("/")[2]
                        for field in table
                        if (index := field.get("index", "")).isdigit()
                    }
                    between = table.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
                    names = [terms.get(index, "") for index in range(max(terms) + 1)]
                    return f"{between.join(names)}\n".encode()
        return b""

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        source = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source
        with _unpacking(self.name), zipfile.ZipFile(source) as archive:
            yield archive


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError) as error:
        raise InputError(f"{name} is damaged ({error}). Download or save it again.") from None
    except RuntimeError as error:  # a password, or a method that Python lacks
        cause = "it has a password" if "password" in str(error) else error
        raise InputError(f"{name} cannot be unpacked ({cause}). Unpack it yourself.") from None


def _within_limit(data: bytes, name: str) -> bytes:
    if len(data) > _MOST_BYTES:
        raise InputError(
            f"{name} unpacks to more than {_MOST_BYTES / 1e9:g} GB. Download a part of it."
        )
    return data
