"""Values are read long after their file is opened, when it may be damaged or replaced."""

from dataclasses import dataclass
from typing import Any

from dask.array.core import getter

from gpdgrid.core.errors import InputError

FETCH_AGAIN = "If it is cut off or damaged, fetch it again"


@dataclass(frozen=True)
class Explaining:
    """Reads one block, and names it if its library fails."""

    where: str
    variable: str
    dims: tuple[Any, ...]
    cure: str = FETCH_AGAIN

    def __call__(self, array: Any, index: Any, asarray: bool = True, lock: Any = None) -> Any:
        try:
            return getter(array, index, asarray, lock)
        except MemoryError:
            raise
        except Exception as error:  # each format and codec has errors of its own
            spans = (f"{d} {i.start}:{i.stop}" for d, i in zip(self.dims, index, strict=True))
            raise InputError(
                f"{self.where}: cannot read {self.variable!r} at {', '.join(spans)} ({error}). "
                f"{self.cure}."
            ) from error
