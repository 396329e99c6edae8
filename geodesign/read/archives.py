"""Tables in zip archives, among them Darwin Core Archives, and in compressed files."""

import atexit
import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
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

    def _declared(self, member: str) -> ElementTree.Element:
        """What a Darwin Core Archive's meta.xml says of one of its tables."""
        path = PurePosixPath(member)
        if (meta := str(path.with_name("meta.xml"))) in self.members:
            with self._opened() as archive, suppress(ElementTree.ParseError, ValueError):
                for table in ElementTree.fromstring(archive.read(meta)):
                    if (table.findtext("{*}files/{*}location") or "").strip() == path.name:
                        return table
        return ElementTree.Element("none")

    def _declared_header(self, member: str) -> bytes:
        """The names of the columns, if meta.xml alone has them."""
        table = self._declared(member)
        terms = {
            int(at): _term(field) for field in table if (at := field.get("index", "")).isdigit()
        }
        if not terms or table.get("ignoreHeaderLines", "0") != "0":
            return b""
        between = table.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
        return f"{between.join(terms.get(at, '') for at in range(max(terms) + 1))}\n".encode()

    def defaults(self, member: str) -> dict[str, str]:
        """The value that meta.xml gives each column where the table lacks it or is empty."""
        fields = self._declared(member)
        return {_term(field): value for field in fields if (value := field.get("default"))}

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        source = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source
        with _unpacking(self.name), zipfile.ZipFile(source) as archive:
            yield archive


def _term(field: ElementTree.Element) -> str:
    return field.get("term", "id").rpartition("/")[2]


def unpacked(path: Path) -> Path:
    """A folder with the archive's files, which lasts as long as this program."""
    status = path.stat()
    return _unpacked(path.resolve(), status.st_mtime_ns, status.st_size)


@cache
def _unpacked(path: Path, *version: int) -> Path:
    folder = tempfile.mkdtemp(prefix="geodesign-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with _unpacking(path.name), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise InputError(f"{path.name} is too large to be read as it is. Unpack it yourself.")
        archive.extractall(folder)
    return Path(folder)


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
