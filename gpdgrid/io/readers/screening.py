"""Conversion to millimetres and removal of impossible values, in one pass over a block."""

import sys
import warnings
from collections import Counter
from functools import partial
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers.options import Report

# The most rain measured in 24 hours is 1,825 mm (Foc-Foc, La Réunion, January 1966).
RECORD_MM = 1825.0
# Numerical noise in models, and the code that some services use for a trace, reach -0.1 mm.
NOISE_MM = 0.1001

NEGATIVE = "negative"
BEYOND_RECORD = f"above the world record of {RECORD_MM:,.0f} mm in a day"

# What each block of a lazy array lost in this process. Counting on the side spares a second
# reading of the source; keying by block keeps a block that is computed twice from counting twice.
_losses: dict[str, dict[Any, Counter[str]]] = {}


def to_millimetres(
    values: NDArray[Any], factor: float, where: str, packing: float = 0.0
) -> tuple[NDArray[Any], Counter[str]]:
    """`values` times `factor`, with NaN for what cannot be rain, and a count of those by reason.

    `packing` is the step of packed integers, in which zero unpacks to within half a step.
    Sound floats in mm come back as they are, uncopied.
    """
    dtype = _result_type(values.dtype, packing)
    result = values
    if factor != 1:
        with np.errstate(over="ignore"):  # fill values near the largest float
            result = values * factor
    result = result.astype(dtype, copy=False)
    if packing:
        result = np.where(np.abs(values) <= 0.501 * packing, dtype.type(0), result)
    lost: Counter[str] = Counter()
    if result.size == 0:
        return result, lost
    lowest, highest = np.fmin.reduce(result, axis=None), np.fmax.reduce(result, axis=None)
    if (lowest < 0 or highest > RECORD_MM) and result is values:
        result = result.copy()
    if lowest < -NOISE_MM:
        negative = result < -NOISE_MM
        _refuse_if_common(result, negative, f"{where} has many negative values", "--variable")
        lost[NEGATIVE] = int(np.count_nonzero(negative))
        result[negative] = np.nan
    if lowest < 0:
        np.maximum(result, 0, out=result)
    if highest > RECORD_MM:
        beyond = result > RECORD_MM
        _refuse_if_common(result, beyond, f"{where} has many values {BEYOND_RECORD}", "--units")
        lost[BEYOND_RECORD] = int(np.count_nonzero(beyond))
        result[beyond] = np.nan
    return result, lost


def _result_type(dtype: np.dtype[Any], packing: float) -> np.dtype[Any]:
    return np.dtype("float64" if dtype.str[1:] == "f8" and not packing else "float32")


def _refuse_if_common(values: NDArray[Any], bad: NDArray[np.bool_], fault: str, cure: str) -> None:
    """Codes for "missing" take few values and slips are rare. Anything else is a misreading,
    and dropping it would cut off the very tail that is to be fitted."""
    distinct = np.unique(values[bad])
    share = 0.001 if distinct[0] > 0 else 0.05
    if distinct.size > 5 and np.count_nonzero(bad) > share * np.count_nonzero(values > 0):
        example = distinct[distinct.size // 2]
        raise InputError(f"{fault}, such as {example:.6g} mm. Check {cure}.")


def describe_loss(where: str, reason: str) -> str:
    return f"{where} has values that are {reason}; they are treated as missing."


def to_millimetres_lazily(
    values: dask.array.Array, factor: float, where: str, report: Report, packing: float = 0.0
) -> dask.array.Array:
    """`to_millimetres` for each block, in a layer that Dask fuses with the reading."""
    key = f"millimetres-{tokenize(values.name, factor, packing)}"
    _losses.pop(key, None)
    report.pending.append(key)
    meta = np.empty((0,) * values.ndim, _result_type(values.dtype, packing))
    convert = partial(_convert_block, factor, where, packing, key)
    return values.map_blocks(convert, name=key, meta=meta)


def _convert_block(
    factor: float, where: str, packing: float, key: str, block: NDArray[Any], block_id: Any = None
) -> NDArray[Any]:
    result, lost = to_millimetres(block, factor, where, packing)
    if lost:
        earlier = _losses.setdefault(key, {})
        known = {reason for counts in list(earlier.values()) for reason in counts}
        earlier[block_id] = lost
        # From a worker, `distributed.warn` reaches the user's terminal.
        warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
        for reason in lost.keys() - known:
            warn(describe_loss(where, reason), UserWarning)
    return result


def tally(keys: list[str], client: Any = None) -> Counter[str]:
    """The values that the lazy arrays of `Report.pending` have dropped so far, by reason."""
    by_process = [_losses_here(keys), *(client.run(_losses_here, keys).values() if client else ())]
    blocks = {block: lost for losses in by_process for block, lost in losses.items()}
    return sum(blocks.values(), Counter())


def _losses_here(keys: list[str]) -> dict[Any, Counter[str]]:
    return {(key, block): lost for key in keys for block, lost in _losses.get(key, {}).items()}
