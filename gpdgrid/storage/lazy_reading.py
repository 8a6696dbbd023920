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
    corner: tuple[int, ...] = ()  # where the array starts in its file, if it is a part

    def __call__(self, array: Any, index: Any, asarray: bool = True, lock: Any = None) -> Any:
        try:
            return getter(array, index, asarray, lock)
        except MemoryError:
            raise
        except Exception as error:  # each format and codec has errors of its own
            corner = self.corner or (0,) * len(self.dims)
            spans = (
                f"{dim} {offset + span.start}:{offset + span.stop}"
                for dim, span, offset in zip(self.dims, index, corner, strict=True)
            )
            raise InputError(
                f"{self.where}: cannot read {self.variable!r} at {', '.join(spans)} ({error}). "
                f"{self.cure}."
            ) from error
