"""How far the present step has come, and how long it has left."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

_LATEST_FIRST_WORD_S = 5


@dataclass(frozen=True)
class Pace:
    """A step that has taken `seconds` for this `share` of its work.

    >>> print(Pace("Fitting", 0.25, 50))
    25%, about 2 min left
    """

    step: str
    share: float
    seconds: float

    @property
    def percent(self) -> int:
        return int(100 * self.share)

    @property
    def seconds_left(self) -> int | None:
        return round(self.seconds * (1 / self.share - 1)) if self.percent else None

    def __str__(self) -> str:
        if (left := self.seconds_left) is None:
            return f"0%, after {self.seconds:.0f} s"
        about = f"{max(left, 1)} s" if left < 100 else f"{left / 60:.0f} min"
        return f"{self.percent}%, about {about} left"


class Watch:
    """Shows the pace by the clock, from its own thread, however seldom the work reports."""

    def __init__(
        self, show: Callable[[Pace], None], announce: Callable[[str], None], *, every_s: float
    ) -> None:
        self._show, self._announce, self._every_s = show, announce, every_s
        self._start = self._began = time.monotonic()
        self._step, self._share, self._due = "", 0.0, float("inf")
        self._over, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._keep_showing, daemon=True)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def begin(self, step: str) -> None:
        with self._lock:
            self._step, self._share, self._began = step, 0.0, time.monotonic()
            self._due = self._began + min(self._every_s, _LATEST_FIRST_WORD_S)
            self._announce(step)

    def reached(self, share: float) -> None:
        self._share = max(self._share, share)

    def _keep_showing(self) -> None:
        while not self._over.wait(min(self._every_s / 2, 0.5)):
            with self._lock:
                if (now := time.monotonic()) >= self._due:
                    self._due = now + self._every_s
                    self._show(Pace(self._step, min(self._share, 0.99), now - self._began))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()
        self._thread.join()
