"""Files from a web server, kept in a cache that only ever holds whole ones."""

import http.client
import os
import threading
import time
import urllib.error
import urllib.request
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path

from gpdgrid import __version__

MAX_AGE_DAYS = 30
PASSING_FAULTS = (408, 425, 429, 500, 502, 503, 504)
LONGEST_PAUSE = 60.0
_FAILURES_BEFORE_GIVING_UP = 20


class DownloadError(OSError):
    """A file could not be had."""


class NotOnServer(DownloadError):
    """The server says that there is no such file."""


class Downloader:
    """Fetches paths below `base_url`; safe to share between threads."""

    def __init__(
        self, base_url: str, cache: Path, *, retries: int, timeout: float, pause: float = 0.5
    ) -> None:
        self.base_url, self.cache = base_url.rstrip("/"), cache
        self.retries, self.timeout, self.pause = retries, timeout, pause
        self.stopped = threading.Event()
        self._failures_in_a_row = 0

    def is_fresh(self, path: str) -> bool:
        file = self.cache / path
        return file.is_file() and time.time() - file.stat().st_mtime < MAX_AGE_DAYS * 86_400

    def fetch(self, path: str, is_whole: Callable[[bytes], bool]) -> Path:
        """The cached file. `is_whole` catches cut-off replies that did not state their length."""
        file = self.cache / path
        if self.is_fresh(path):
            return file
        try:
            content = self._get(path, is_whole)
        except DownloadError as error:
            if isinstance(error, NotOnServer) or not file.is_file():
                raise
            warnings.warn(f"Using an old copy of {path}: {error}.", stacklevel=2)
            return file
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(content)
            os.replace(partial, file)
        finally:
            partial.unlink(missing_ok=True)
        return file

    def _get(self, path: str, is_whole: Callable[[bytes], bool]) -> bytes:
        headers = {"User-Agent": f"gpdgrid/{__version__}"}
        request = urllib.request.Request(f"{self.base_url}/{path}", headers=headers)
        fault, pause = "not tried, as the server keeps failing", 0.0
        for attempt in range(self.retries + 1):
            if self.stopped.wait(min(pause, LONGEST_PAUSE)):
                break
            pause = self.pause * 2**attempt
            try:
                with urllib.request.urlopen(request, timeout=self.timeout) as reply:
                    content: bytes = reply.read()
            except urllib.error.HTTPError as error:
                error.close()
                fault = f"HTTP {error.code}"
                if error.code in (404, 410):
                    raise NotOnServer(fault) from None
                if error.code not in PASSING_FAULTS:
                    break
                if (asked := error.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, int(asked))
            except http.client.HTTPException:
                fault = "the reply was cut off"
            except OSError as error:
                fault = str(getattr(error, "reason", error))
            else:
                if is_whole(content):
                    self._failures_in_a_row = 0
                    return content
                fault = "the reply was cut off or is not the file asked for"
        self._failures_in_a_row += 1
        if self._failures_in_a_row >= _FAILURES_BEFORE_GIVING_UP:
            self.stopped.set()
        raise DownloadError(fault)
