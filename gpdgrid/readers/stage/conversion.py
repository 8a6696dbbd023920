"""Codes for missing, units and impossible values, in one pass over a block."""

import re
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.notices import begin_run, warn_once
from gpdgrid.core.units import RECORD_MM, Units, require_units
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Values
from gpdgrid.readers.stage.valid_range import KEEP_THEM, refuse_if_tail

# Numerical noise in models, and the code that some services use for a trace, reach -0.1 mm.
NOISE_MM = 0.1001

NEGATIVE = "negative"
BEYOND_RECORD = f"above the world record of {RECORD_MM:,.0f} mm in a day"
OUT_OF_RANGE = "outside the range that the file calls valid"
BEYOND_SHORT_RECORD = "above the world record for their duration"
# These losses draw a warning.
LOSSES = (NEGATIVE, BEYOND_RECORD, BEYOND_SHORT_RECORD, OUT_OF_RANGE)
CODED = "codes for missing, such as 999.9"
NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)

Check = Callable[[NDArray[Any], str], None]  # of a block in mm, with the name of its run

# What each block of a lazy array lost in this process. Counting on the side spares a second
# reading of the source; keying by block keeps a block that is computed twice from counting twice.
_losses: dict[str, dict[Any, Counter[str]]] = {}


class Conversion(NamedTuple):
    """From a block as stored to millimetres."""

    where: str
    factor: float = 1.0
    dtype: type = np.float32
    codes: tuple[float, ...] = ()
    packing: float = 0.0  # the step of packed integers, in which zero unpacks to within half a step
    valid: tuple[float, float] = (-np.inf, np.inf)
    limit: float = RECORD_MM
    dry: tuple[float, ...] = ()  # codes for no rain
    trusts_valid: bool = False  # The user has said that values outside `valid` are faults.

    def __call__(self, values: NDArray[Any]) -> tuple[NDArray[Any], Counter[str]]:
        """The block with NaN for what cannot be rain, and a count of those by reason.

        Sound floats in mm come back as they are, uncopied.
        """
        lost: Counter[str] = Counter()
        if values.size == 0:
            return values.astype(self.dtype), lost
        for code in self.dry:
            values = np.where(self._is(values, code), 0, values)
        extremes = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
        result, (lowest, highest) = self._scaled(values), self._scaled(extremes)
        for code in self.codes:
            if self._is(np.clip(np.float64(code), *extremes), code):  # within the block's range
                coded = self._is(values, code)
                lost[CODED] += int(np.count_nonzero(coded & ~np.isnan(result)))
                result = np.where(coded, self.dtype(np.nan), result)
        # No limit makes a dry step, or the noise around one, invalid.
        noise = max(self.packing / 2, 1e-3 / self.factor)
        low, high = min(self.valid[0], 0) - noise, self.valid[1] * (1 + 2e-7) + self.packing / 2
        if extremes[0] < low or extremes[1] > high:
            outside = ((values < low) | (values > high)) & ~np.isnan(result)
            if not self.trusts_valid:
                refuse_if_tail(self.where, result[values > high], self.valid[1] * self.factor)
            fault = f"{self.where} has many values {OUT_OF_RANGE}"
            share = np.inf if self.trusts_valid else 0.01
            cure = "--variable, or give --valid-range apply if they are faults"
            result, lost[OUT_OF_RANGE] = _without(result, outside, fault, cure, share)
        if lowest < -NOISE_MM:
            fault = f"{self.where} has many negative values"
            result, lost[NEGATIVE] = _without(result, result < -NOISE_MM, fault, "--variable", 0.05)
        if lowest < 0:
            result = np.maximum(result, 0)
        if highest > self.limit:
            fault = f"{self.where} has many values {BEYOND_RECORD}"
            result, lost[BEYOND_RECORD] = _without(
                result,
                result > RECORD_MM,
                fault,
                "--units, and --accumulation if they may be running totals",
                0.001,
            )
        return result, +lost

    def _is(self, values: Any, code: float) -> Any:
        return np.abs(values - np.float64(code)) <= max(2e-7 * abs(code), self.packing / 2)

    def _scaled(self, values: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(over="ignore"):  # fill values near the largest float
            result = values * self.factor if self.factor != 1 else values
            result = result.astype(self.dtype, copy=False)
        if self.packing:
            return np.where(np.abs(values) <= 0.501 * self.packing, self.dtype(0), result)
        return result

    def apply(self, values: Values, report: Report, check: Check | None = None) -> Values:
        """Convert and check now; or for a Dask array, in a layer that is fused with the reading."""
        if isinstance(values, np.ndarray):
            result, lost = self(values)
            report.dropped.update(lost)
            if check:
                check(result, uuid.uuid4().hex)
            return result
        key = f"millimetres-{tokenize(values.name, self[1:], check)}"
        begin_run(key)
        _losses.pop(key, None)
        report.pending.append(key)
        meta: NDArray[Any] = np.empty((0,) * values.ndim, self.dtype)
        return values.map_blocks(partial(_convert_block, self, check, key), name=key, meta=meta)


def find_units(record: Record, options: ReadOptions) -> Units:
    """The user's units, or else those that the file states."""
    return require_units(
        options.units, record.units, f"{record.name}: {record.title}", record.units_hint
    )


def in_millimetres(
    record: Record, step: int, options: ReadOptions, report: Report, check: Check | None
) -> Values:
    """Each record is converted on its own, as scales and units differ between files."""
    units = find_units(record, options)
    extreme = re.search(r"time: (?:max|min)imum", record.cell_methods)
    if extreme and options.units is None:
        raise InputError(
            f"{record.name}: {record.title} is marked {extreme[0]!r}, so it is no total. Choose "
            "another --variable, or give --units to read it all the same."
        )
    report.note(f"{record.title} in {units.text}")
    factor = units.factor(step)
    given, dry = numeric_codes(options.missing_values), numeric_codes(options.dry_values)
    if record.is_screened and factor == 1 and not (given or dry):
        return record.values
    # 999.9 and its kin are codes wherever they would be a metre of rain or more.
    nines = [code for code in NINES if code * units.millimetres >= 998 and not record.is_daily]
    packing, offset, stated, valid = record.encoding
    if np.isfinite(valid).any():
        report.applied.add("valid_range")
    if options.valid_range == "ignore":
        valid = (-np.inf, np.inf)
    # Users know a packed file's code as it is stored, or as it unpacks.
    packed = [code * packing + offset for code in given if packing and not 0 <= code < 9999]
    codes = (*given, *packed, *stated, *nines)
    conversion = Conversion(record.name, factor, record.dtype, codes, packing, valid, dry=dry)
    conversion = conversion._replace(trusts_valid=options.valid_range == "apply")
    if options.accumulation == "counter":  # its readings have no limit; their differences do
        conversion = conversion._replace(
            dtype=np.float64, codes=(*given, *packed, *stated), limit=np.inf
        )
    return conversion.apply(record.values, report, check)


def without_codes(record: Record, options: ReadOptions) -> Record:
    """A station's values with their codes resolved, so that rows can be added to each other."""
    values = record.values
    depths = values * find_units(record, options).millimetres
    is_missing = np.isin(values, numeric_codes(options.missing_values)) | (depths < -NOISE_MM)
    if options.accumulation != "counter":
        is_missing |= np.isin(values, NINES) & (depths >= 998)
    is_dry = np.isin(values, numeric_codes(options.dry_values))
    values = np.where(is_missing, np.nan, np.maximum(values, 0))
    return replace(record, values=np.where(is_dry, 0, values))


def numeric_codes(given: Sequence[str | float]) -> tuple[float, ...]:
    """Codes that are words were taken out as the text was parsed."""
    codes = []
    for code in given:
        with suppress(ValueError):
            codes.append(float(str(code).replace(",", ".").replace("−", "-")))
    return tuple(codes)


def _without(
    values: NDArray[Any], bad: NDArray[np.bool_], fault: str, cure: str, share: float
) -> tuple[NDArray[Any], int]:
    """`values` with NaN for the bad ones, and their number.

    Codes for "missing" take few values and slips are rare. Anything else is a misreading, and
    dropping it would cut off the very tail that is to be fitted.
    """
    distinct, count = np.unique(values[bad]), int(np.count_nonzero(bad))
    if distinct.size > 5 and count > share * np.count_nonzero(values > 0):
        example = distinct[distinct.size // 2]
        raise InputError(f"{fault}, such as {example:.6g} mm. Check {cure}.")
    return np.where(bad, values.dtype.type(np.nan), values), count


def describe_loss(where: str, reason: str) -> str:
    text = f"{where} has values that are {reason}; they are treated as missing."
    return f"{text} {KEEP_THEM}" if reason == OUT_OF_RANGE else text


def _convert_block(
    conversion: Conversion, check: Check | None, key: str, block: NDArray[Any], block_id: Any = None
) -> NDArray[Any]:
    result, lost = conversion(block)
    if lost:
        _losses.setdefault(key, {})[block_id] = lost
    for reason in lost.keys() & set(LOSSES):
        warn_once(key, reason, describe_loss(conversion.where, reason))
    if check:
        check(result, key)
    return result


def tally(keys: list[str], client: Any = None) -> Counter[str]:
    """The values that the lazy arrays of `Report.pending` have dropped so far, by reason."""
    by_process = [_losses_here(keys), *(client.run(_losses_here, keys).values() if client else ())]
    blocks = {block: lost for losses in by_process for block, lost in losses.items()}
    return sum(blocks.values(), Counter())


def _losses_here(keys: list[str]) -> dict[Any, Counter[str]]:
    return {(key, block): lost for key in keys for block, lost in _losses.get(key, {}).items()}
