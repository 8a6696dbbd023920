"""One job at a time for a store. A job that was killed keeps no other from starting.

A job holds a *lease*: a file that it keeps changing. On a disk it also takes the system's lock,
which is instant and sure, but which NFS and Lustre grant on each node alone.
"""

import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

import psutil

from gpdgrid.core.errors import InputError
from gpdgrid.storage.filesystems import read_if_there
from gpdgrid.storage.inventory import RUN_GROUP
from gpdgrid.storage.location import Location

BEAT_SECONDS = 2.0
_BEATS_TO_WAIT = 3


@contextmanager
def exclusive(store: Location) -> Iterator[None]:
    """Refuse a store that another job is writing, and keep others out while the block runs.

    Where this fails, as when a job hangs for a while, `Claim.check` stops the earlier job.
    """
    with _lock(store) if store.is_local else nullcontext(), _lease(store):
        yield


def _busy(store: Location) -> InputError:
    return InputError(
        f"another job is writing {store.name}; wait for it, stop it, or choose another output path"
    )


@contextmanager
def _lock(store: Location) -> Iterator[None]:
    """The system's lock on the folder, which ends with the process."""
    is_new = not store.exists()
    os.makedirs(store.root, exist_ok=True)
    folder = os.open(store.root, os.O_RDONLY) if os.name == "posix" else None
    try:
        if folder is not None:
            _take_lock(folder, store)
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    os.rmdir(store.root)  # if nothing came of the job
    finally:
        if folder is not None:
            os.close(folder)


def _take_lock(folder: int, store: Location) -> None:
    import fcntl

    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _busy(store) from None
    except OSError:  # Some network file systems have no locks, and the lease must do.
        pass


@contextmanager
def _lease(store: Location) -> Iterator[None]:
    lease = _Lease(store)
    if not lease.take():
        yield
        return
    ended = threading.Event()

    def keep_beating() -> None:
        while not ended.wait(BEAT_SECONDS):
            with suppress(OSError):
                lease.beat()

    heart = threading.Thread(target=keep_beating, daemon=True)
    heart.start()
    try:
        yield
    finally:
        ended.set()
        heart.join()
        lease.give_up()


class _Lease:
    """Its text is a token, the holder's host and process, and a count of beats."""

    def __init__(self, store: Location) -> None:
        self._store = store
        self._file = store / RUN_GROUP / "lease"
        self._token = uuid.uuid4().hex
        self._n_beats = 0

    def take(self) -> bool:
        """False for a store that cannot be written, where no job can be at work either."""
        if self._store.is_local:
            try:
                os.makedirs(os.path.dirname(self._file.root), exist_ok=True)
                # Creating a file is atomic even on NFS.
                with open(self._file.root, "xb") as file:
                    file.write(self._text())
                return True
            except FileExistsError:
                pass
            except OSError:
                return False
        held = self._read()
        if held is not None and not _has_ended_here(held):
            self._refuse_if_it_changes(held)
        self._file.write([self._text()])
        time.sleep(BEAT_SECONDS / 10)  # Of two jobs that start together, the later write stands.
        if not (self._read() or b"").startswith(self._token.encode()):
            raise _busy(self._store)
        return True

    def beat(self) -> None:
        self._n_beats += 1
        if not self._store.is_local:
            self._file.write([self._text()])
            return
        # Other nodes see a change in a file when they open it, but may miss a renamed one.
        with open(self._file.root, "r+b") as file:
            file.write(self._text())

    def give_up(self) -> None:
        with suppress(OSError):
            self._file.fs.rm_file(self._file.root)
            if self._store.is_local:
                os.rmdir(os.path.dirname(self._file.root))  # if nothing came of the job

    def _refuse_if_it_changes(self, held: bytes) -> None:
        """Watching it needs no agreement between clocks."""
        for _ in range(4 * _BEATS_TO_WAIT):
            time.sleep(BEAT_SECONDS / 4)
            if self._read() not in (held, None):
                raise _busy(self._store)

    def _read(self) -> bytes | None:
        return read_if_there(self._file.fs, self._file.root)

    def _text(self) -> bytes:
        return f"{self._token} {_this_host()} {os.getpid()} {self._n_beats}".encode()


def _this_host() -> str:
    """Containers can share a name, but then their processes' numbers are their own."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"
    return socket.gethostname()


def _has_ended_here(text: bytes) -> bool:
    """Whether the holder was a process of this host that is gone, so that no wait is needed."""
    words = text.decode(errors="replace").split()
    if len(words) != 4 or words[1] != _this_host() or not words[2].isdecimal():
        return False
    try:
        return bool(psutil.Process(int(words[2])).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
