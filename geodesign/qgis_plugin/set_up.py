"""The Python that does the work: the user's choice, or our own, made with their consent."""

from __future__ import annotations

import html
import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import utils
from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtCore import QLockFile, QUrl
from qgis.PyQt.QtNetwork import QNetworkProxyFactory, QNetworkProxyQuery
from qgis.PyQt.QtWidgets import QApplication, QMessageBox

from .environment import DISK_MB, DOWNLOAD_MB, PYTHONS, Environment
from .index import Index
from .process import Failure
from .project import on_main_thread

PYTHON_SETTING = "GEODESIGN_PYTHON"


def _wheel() -> Path:
    if wheel := next(Path(__file__).parent.glob("geodesign-*.whl"), None):
        return wheel
    raise Failure("This copy of the plugin lacks geodesign's wheel. Install it from its ZIP.")


def version() -> str:
    return _wheel().name.split("-")[1]


def chosen_python() -> str:
    return str(ProcessingConfig.getSetting(PYTHON_SETTING) or "")


def environment() -> Environment:
    """Not in the plugin's folder, which QGIS deletes at an upgrade."""
    profile = Path(QgsApplication.qgisSettingsDirPath())
    if sys.platform == "win32" and (local := os.environ.get("LOCALAPPDATA")):
        # The profile roams: a company's Windows would copy it at every log-in.
        return Environment(Path(local, "geodesign", profile.name), _wheel())
    return Environment(profile / "geodesign", _wheel())


def python(feedback: Any) -> str:
    """The Python to run. Ours is set up first if the user agrees, and upgraded without asking."""
    if chosen := chosen_python():
        return chosen
    ours = environment()
    if not ours.ready:
        if not ours.agreed and not (utils.iface is not None and on_main_thread(_asked)):
            raise Failure(
                "geodesign is not set up yet. Run “Set up geodesign” (geodesign:setup), which "
                f"downloads about {DOWNLOAD_MB} MB into {ours.home}."
            )
        make(feedback)
    return str(ours.python)


def terms() -> str:
    """What the user agrees to, as HTML."""
    try:
        source, home = str(Index(os.environ, {})), str(environment().home)
    except Failure as failure:
        return html.escape(str(failure))
    return (
        f"<p>geodesign needs Python libraries such as NumPy and GeoPandas, the world's shoreline, "
        f"and the installer uv. They are a download of <b>about {DOWNLOAD_MB} MB</b> from "
        f"<b>{html.escape(source)}</b>. If this computer has no Python 3.{PYTHONS[0][1]} to "
        f"3.{PYTHONS[1][1]}, one is downloaded from github.com too.</p>"
        f"<p>They will take about {DISK_MB} MB in <b>{html.escape(home)}</b>. Nothing is installed "
        "into QGIS. To remove them, delete that folder.</p>"
    )


def _asked() -> bool:
    parent = QApplication.activeWindow() or utils.iface.mainWindow()
    answer = QMessageBox.question(parent, "Set up geodesign", f"{terms()}<p>Download now?</p>")
    return bool(answer == QMessageBox.StandardButton.Yes)


def make(feedback: Any, *, afresh: bool = False) -> Path:
    ours = environment()
    lock = QLockFile(str(ours.home / "lock"))
    lock.setStaleLockTime(0)  # it is stale when its process has gone, however long it has run
    try:
        ours.home.mkdir(parents=True, exist_ok=True)
        if not lock.tryLock(0):
            raise Failure("geodesign is being set up in another window.")
        ours.make(Index(os.environ, _proxy()), feedback, afresh=afresh)
    except (Failure, OSError) as error:
        advice = (
            "Check the connection, the room on the disk, and the proxy under Settings > Options > "
            "Network. Then run"
        )
        cause = "Cancelled. Run" if feedback.isCanceled() else f"{error}\n{advice}"
        raise Failure(f"{cause} “Set up geodesign” again: it keeps what it has.") from None
    finally:
        lock.unlock()
    return ours.python


def _proxy() -> dict[str, str]:
    """That of Settings > Options > Network, by scheme, and under "no" the hosts that skip it."""
    settings = QgsSettings()
    if not settings.value("proxy/proxyEnabled", False, type=bool):
        return {}
    kind, host, port, user, password = (
        settings.value(f"proxy/proxy{name}", "", type=str)
        for name in ("Type", "Host", "Port", "User", "Password")
    )
    if settings.value("proxy/authcfg", "", type=str):
        stored = QgsNetworkAccessManager.instance().fallbackProxy()
        user, password = stored.user(), stored.password()
    if kind == "DefaultProxy" or not host:  # the system's, which may come from a script
        query = QNetworkProxyQuery(QUrl(f"https://{Index(os.environ, {})}"))
        system = QNetworkProxyFactory.systemProxyForQuery(query)[0]
        if not system.hostName():
            return {}
        host, port = system.hostName(), system.port()
    login = f"{quote(user, '')}:{quote(password, '')}@" if user else ""
    scheme = "socks5" if kind == "Socks5Proxy" else "http"
    address = f"{scheme}://{login}{host.split('://')[-1]}:{port}".rstrip(":")
    proxy = {"http": address, "https": address}
    exempt = settings.value("proxy/noProxyUrls", [], type=list)
    hosts = ",".join(urlsplit(url).hostname or url for url in exempt if url)
    return proxy | ({"no": hosts} if hosts else {})
