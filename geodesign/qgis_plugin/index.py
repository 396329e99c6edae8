"""The user's package index: its settings, and the download of the installer uv. Needs no QGIS.

uv does not read pip's settings, and the Python of QGIS often has no pip. So they are read here,
and handed to uv as its environment variables.
"""

from __future__ import annotations

import base64
import configparser
import hashlib
import html
import io
import os
import platform
import re
import ssl
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib import request
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

from .process import Failure, stop_if_cancelled

_PYPI = "https://pypi.org/simple"
_UNTRIED_UV = (0, 14)  # taken only if the index has no older one
_ATTEMPTS = 3


class Index:
    """Where packages come from. uv's variables win over pip's settings, and `proxy` over both."""

    def __init__(self, environ: Mapping[str, str], proxy: Mapping[str, str]) -> None:
        pip = _pip_settings(environ)
        self.offline = pip.get("no-index", "").lower() in ("1", "true", "yes", "on")
        extra, links = (_present(pip.get(key, "")) for key in ("extra-index-url", "find-links"))
        from_pip = {
            "UV_DEFAULT_INDEX": environ.get("UV_INDEX_URL") or pip.get("index-url"),
            "UV_EXTRA_INDEX_URL": " ".join(extra),
            "UV_INDEX_STRATEGY": "unsafe-best-match" if extra else None,  # as pip chooses
            "UV_FIND_LINKS": ",".join(links),
            "UV_INSECURE_HOST": " ".join(pip.get("trusted-host", "").split()),
            "UV_SYSTEM_CERTS": "true",  # a company's proxy signs with its own
        }
        self.variables = {k: v for k, v in from_pip.items() if v} | dict(environ)
        if pip.get("cert"):
            self.variables["SSL_CERT_FILE"] = str(Path(pip["cert"]).expanduser())
        proxies = request.getproxies()  # also those in the settings of Windows and macOS
        if pip.get("proxy"):
            proxies |= {"http": pip["proxy"], "https": pip["proxy"]}
        self._proxies = proxies | dict(proxy)
        for scheme, address in self._proxies.items():
            self.variables |= {f"{scheme}_proxy": address, f"{scheme.upper()}_PROXY": address}

    @property
    def _main(self) -> str:
        return _unnamed(self.variables.get("UV_DEFAULT_INDEX") or _PYPI)

    def __str__(self) -> str:
        source = self.variables.get("UV_FIND_LINKS", "") if self.offline else self._main
        return _host(source) or source

    def download_uv(self, target: Path, feedback: Any) -> None:
        """Write the program, whole or not at all."""
        for _ in range(_ATTEMPTS):
            try:
                address, digest = urldefrag(self._uv_wheel(feedback))
                content = self._fetch(address, feedback)
                kind, _, expected = digest.partition("=")
                if expected and hashlib.new(kind, content).hexdigest() != expected:
                    raise OSError("the download is damaged")
                with zipfile.ZipFile(io.BytesIO(content)) as wheel:
                    name = next(n for n in wheel.namelist() if n.endswith(f"/{target.name}"))
                    program = wheel.read(name)
                break
            except (OSError, HTTPException, ValueError, zipfile.BadZipFile) as error:
                cause = error
        else:
            raise Failure(f"The installer uv could not be fetched from {self} ({cause}).")
        unfinished = target.with_suffix(".part")
        unfinished.write_bytes(program)
        unfinished.chmod(0o755)
        unfinished.replace(target)

    def _uv_wheel(self, feedback: Any) -> str:
        wheels, cause = {}, OSError("it has none for this computer")
        pattern = rf"/uv-(\d+)\.(\d+)\.(\d+)-py3-none-[^/#]*{_platform_tag()}[^/#]*\.whl(#|$)"
        for page in self._pages():
            try:
                for link in self._links(page, feedback):
                    if found := re.search(pattern, link):
                        wheels[tuple(map(int, found.groups()[:3]))] = link
            except OSError as error:  # another of the indexes may have it
                cause = error
        if not wheels:
            raise cause
        return wheels[max(wheels, key=lambda version: (version < _UNTRIED_UV, version))]

    def _pages(self) -> list[str]:
        more = (self.variables.get(name, "") for name in ("UV_INDEX", "UV_EXTRA_INDEX_URL"))
        indexes = [] if self.offline else [*" ".join(more).split(), self._main]
        pages = [f"{_unnamed(index).rstrip('/')}/uv/" for index in indexes]
        return [*filter(None, self.variables.get("UV_FIND_LINKS", "").split(",")), *pages]

    def _links(self, page: str, feedback: Any) -> Iterator[str]:
        if (folder := _local(page)) is not None and folder.is_dir():
            yield from (path.absolute().as_uri() for path in folder.iterdir())
            if not (folder / "index.html").exists():
                return
            page = (folder / "index.html").absolute().as_uri()
        for tag in re.findall(r"<a\s[^>]*", self._fetch(page, feedback).decode(errors="replace")):
            if "data-yanked" not in tag and (link := re.search(r"""href=["']([^"']+)""", tag)):
                address = urlsplit(urljoin(page, html.unescape(link[1])))
                if _host(address.geturl()) == _host(page):  # the same login serves
                    address = address._replace(netloc=urlsplit(page).netloc)
                yield address.geturl()

    def _fetch(self, address: str, feedback: Any) -> bytes:
        parts, host = urlsplit(address), _host(address)
        asked = request.Request(parts._replace(netloc=host).geturl(), None, {"Accept": "text/html"})
        if parts.username:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            asked.add_unredirected_header(
                "Authorization", f"Basic {base64.b64encode(login).decode()}"
            )
        direct = request.proxy_bypass_environment(host, self._proxies)  # type: ignore[attr-defined]
        proxies = {} if direct else self._proxies
        if proxies.get(parts.scheme, "").startswith("socks"):
            raise OSError("the proxy is SOCKS: use an HTTP proxy, or install uv yourself")
        opener = request.build_opener(
            request.ProxyHandler(proxies), request.HTTPSHandler(context=self._trust(host))
        )
        content = bytearray()
        with opener.open(asked, timeout=30) as response:
            while piece := response.read(2**16):
                stop_if_cancelled(feedback)
                content += piece
        return bytes(content)

    def _trust(self, host: str) -> ssl.SSLContext:
        context = ssl.create_default_context()
        # The Python of QGIS on macOS finds no certificates by itself.
        for bundle in (self.variables.get("SSL_CERT_FILE"), "/etc/ssl/cert.pem"):
            if bundle:
                with suppress(OSError):
                    context.load_verify_locations(bundle)
        if {host, host.partition(":")[0]} & {*self.variables.get("UV_INSECURE_HOST", "").split()}:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


def _pip_settings(environ: Mapping[str, str]) -> dict[str, str]:
    """From the system's files, the user's, PIP_CONFIG_FILE and the variables: the last wins."""
    home, chosen = Path.home(), environ.get("PIP_CONFIG_FILE", "")
    if sys.platform == "win32":
        system = [Path(environ.get("PROGRAMDATA", "C:/ProgramData"), "pip/pip.ini")]
        user = [home / "pip/pip.ini", Path(environ.get("APPDATA", home), "pip/pip.ini")]
    else:
        mac = "Library/Application Support/pip/pip.conf"
        shared = (environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(":")
        system = [*(Path(d, "pip/pip.conf") for d in shared), Path("/etc/pip.conf"), Path("/", mac)]
        own = Path(environ.get("XDG_CONFIG_HOME") or home / ".config")
        user = [home / ".pip/pip.conf", own / "pip/pip.conf", home / mac]
    parser = configparser.RawConfigParser(strict=False)
    if chosen != os.devnull:
        for path in [*system, *([Path(chosen)] if Path(chosen).is_file() else user)]:
            try:
                parser.read(path)
            except (configparser.Error, UnicodeError):
                raise Failure(f"pip's settings in {path} cannot be read. Correct them.") from None
    pairs = [p for name in ("global", "install") if name in parser for p in parser.items(name)]
    pairs += [(name[4:], v) for name, v in environ.items() if name.startswith("PIP_") and v]
    return {name.lower().replace("_", "-"): value for name, value in pairs}


def _present(addresses: str) -> list[str]:
    """pip passes over a folder that is not there, where uv would stop."""
    return [a for a in addresses.split() if (folder := _local(a)) is None or folder.exists()]


def _local(address: str) -> Path | None:
    if address.startswith("file:"):
        return Path(request.url2pathname(urlsplit(address).path))
    return None if "://" in address else Path(address)


def _unnamed(index: str) -> str:
    """uv's indexes may be given as name=address."""
    return re.sub(r"^[\w.-]+=", "", index)


def _host(address: str) -> str:
    return urlsplit(address).netloc.rpartition("@")[2]


def _platform_tag() -> str:
    arm = platform.machine().lower() in ("arm64", "aarch64")
    if sys.platform == "win32":
        return "win_arm64" if arm else "win_amd64"
    if sys.platform == "darwin":
        return r"macosx_\d+_\d+_" + ("arm64" if arm else "x86_64")
    return r"manylinux_\d+_\d+_" + ("aarch64" if arm else platform.machine())
