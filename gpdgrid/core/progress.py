"""Progress on standard error: a bar in a terminal or a notebook, and a few plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def counting(
    label: str, total: int, unit: str, shown: bool, done: int = 0
) -> Iterator[Callable[[], object]]:
    """Gives the function to call as each of `total` things is finished."""
    if not shown or sys.stderr.isatty() or "ipykernel" in sys.modules:
        with tqdm(desc=label, total=total, initial=done, unit=unit, disable=not shown) as bar:
            yield bar.update
        return
    last = time.monotonic()

    def tick() -> None:
        nonlocal done, last
        done += 1
        if done == total or time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            print(
                f"{label}: {done / total:.0%}, {done}/{total} {unit}s", file=sys.stderr, flush=True
            )
            last = time.monotonic()

    yield tick
