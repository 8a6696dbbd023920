"""One job at a time for a store. A job that was killed keeps no other from starting."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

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
    with _lock(store) if store.is_local and os.name == "posix" else _lease(store):
        yield


def _busy(store: Location) -> InputError:
    return InputError(
        f"another job is writing {store.name}; wait for it, stop it, or choose another output path"
    )


@contextmanager
def _lock(store: Location) -> Iterator[None]:
    """The system's lock on the folder, which ends with the process."""
    import fcntl

    is_new = not store.exists()
    os.makedirs(store.root, exist_ok=True)
    with ExitStack() as stack:
        stack.callback(os.close, folder := os.open(store.root, os.O_RDONLY))
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(store) from None
        except OSError:  # some network file systems have no locks
            stack.enter_context(_lease(store))
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    os.rmdir(store.root)  # if nothing came of the job


@contextmanager
def _lease(store: Location) -> Iterator[None]:
    """A file that a live job keeps changing. Watching it needs no agreement between clocks."""
    file, token, ended = store / RUN_GROUP / "lease", uuid.uuid4().hex, threading.Event()
    if (held := read_if_there(file.fs, file.root)) is not None:
        for _ in range(4 * _BEATS_TO_WAIT):
            time.sleep(BEAT_SECONDS / 4)
            if read_if_there(file.fs, file.root) not in (held, None):
                raise _busy(store)

    def beat() -> None:
        file.write([f"{token} {time.time()}".encode()])

    def keep_beating() -> None:
        while not ended.wait(BEAT_SECONDS):
            with suppress(OSError):
                beat()

    beat()
    time.sleep(BEAT_SECONDS / 10)  # of two jobs that start together, the later write stands
    if not (read_if_there(file.fs, file.root) or b"").startswith(token.encode()):
        raise _busy(store)
    (heart := threading.Thread(target=keep_beating, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        heart.join()
        with suppress(OSError):
            file.fs.rm_file(file.root)
