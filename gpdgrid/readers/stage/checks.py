"""Signs that a record is not what it is taken for."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import spell_length
from gpdgrid.core.notices import warn_once
from gpdgrid.core.units import DAY, RECORD_MM, Units
from gpdgrid.quality import symptoms
from gpdgrid.quality.world_records import world_record
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Place, Record, Series
from gpdgrid.readers.stage.accumulation import COUNTER_CURE
from gpdgrid.readers.stage.conversion import (
    BEYOND_SHORT_RECORD,
    NINES,
    NOISE_MM,
    find_units,
    numeric_codes,
    without_codes,
)
from gpdgrid.readers.time_axis import Seconds, show_time

MAX_YEARS = 500
_STRAY_GAP_YEARS = 60
_MOST_SLIPS = 5  # different values; more than a few impossible ones are no slips


def check_span(seconds: Seconds, place: Place) -> None:
    """Refuse a mistyped year before any memory is spent on the days that it would span."""
    year = 365.25 * DAY
    if np.ptp(seconds) < _STRAY_GAP_YEARS * year:
        return
    row = int(np.abs(seconds - np.median(seconds)).argmax())
    neighbours = np.count_nonzero(np.abs(seconds - seconds[row]) < _STRAY_GAP_YEARS * year)
    if np.ptp(seconds) > MAX_YEARS * year:
        fault = f"makes the record longer than the limit of {MAX_YEARS} years"
    elif neighbours <= 3 and seconds.size > 10:
        fault = f"lies more than {_STRAY_GAP_YEARS} years from the rest of the record"
    else:
        return
    raise InputError(f"{place(row)}: {show_time(seconds[row])} {fault}. Is the year mistyped?")


def check_raw_values(record: Record, options: ReadOptions) -> None:
    """Look for an unnamed code, and for tenths labelled as mm, in values that are in memory."""
    units, values = find_units(record, options), record.values
    where = f"{record.name}: {record.title}"
    plausible = values[values * units.millimetres < 998]
    highest, wet = plausible.max(initial=0), plausible[plausible > 0]
    steps = np.flatnonzero(values == highest)
    if highest in NINES and steps.size > 2 and not options.missing_values:
        raise InputError(
            f"{record.place(steps[0])}: the highest value, {highest:g}, occurs {steps.size} times "
            f"and looks like a code. Give --missing-values {highest:g} if it is one, or else "
            "--missing-values NA."
        )
    _refuse_code_for_dry(record, values * units.millimetres < -NOISE_MM, options)
    # Almost nowhere does the average wet day bring 25 mm.
    labelled_mm = options.units is None and units.factor() == 1
    if (
        labelled_mm
        and options.accumulation in (None, "step")
        and not symptoms.is_running_total(values)
        and wet.size > 30
        and wet.mean() > 25
        and (wet % 1 == 0).all()
    ):
        raise InputError(
            f"{where} is labelled mm, but holds whole numbers that average {wet.mean():.0f} on "
            "wet days, as tenths of mm do. Give --units '0.1 mm' or --units mm."
        )


def _refuse_code_for_dry(record: Record, negative: NDArray[np.bool_], options: ReadOptions) -> None:
    """If one negative code is more common than 0, it may mean a dry day. Stop and ask."""
    values = record.values
    explained = numeric_codes((*options.missing_values, *options.dry_values))
    is_coded = negative & ~np.isin(values, explained)
    codes = values[is_coded]
    if codes.size <= np.count_nonzero(values == 0):
        return
    # Gaps come in a few long spells, and dry weather in many short ones.
    spells = np.count_nonzero(is_coded[1:] & ~is_coded[:-1])
    comes_and_goes = spells > max(10, values.size / 30)
    if comes_and_goes and np.ptp(codes) == 0:
        code = codes[0]
        place = record.place(int(is_coded.argmax()))
        raise InputError(
            f"{place}: {code:g} is more common than 0. Give "
            f"--dry-values={code:g} if it means no rain, or else --missing-values={code:g}."
        )


def refuse_beyond_world_record(record: Record, step: int, options: ReadOptions) -> None:
    """More rain than ever fell in so short a step is a code, a longer total, or in other units."""
    units = find_units(record, options)
    values = without_codes(record, options).values
    depths = values * units.factor(step)
    limit = world_record(step)
    # Values beyond even the daily record are plainly no rain, and `Conversion` drops them.
    rows = np.flatnonzero((depths > limit) & (depths <= RECORD_MM))
    if not rows.size:
        return
    distinct = np.unique(values[rows])
    cure = "So many values are that the units or the column must be wrong; check --units."
    if distinct.size <= max(_MOST_SLIPS, np.count_nonzero(values > 0) / 1000):
        codes = " ".join(f"--missing-values {value:.10g}" for value in distinct)
        cure = f"If {units.text} are the right units, give {codes} to drop such values."
    raise InputError(
        f"{record.place(rows[0])}: {depths[rows[0]]:.5g} mm in {spell_length(step)} is beyond the "
        f"world record of about {limit:.0f} mm. {cure}"
    )


def without_world_records(series: Series, step: int, report: Report) -> Series:
    """A gauge's totals, less those that no rain can explain."""
    is_beyond = series.values > world_record(step)
    report.drop(BEYOND_SHORT_RECORD, is_beyond.sum())
    return series.replacing(is_beyond, np.nan)


@dataclass(frozen=True)
class BlockCheck:
    """The checks of `symptoms` on a block in mm. A misreading stops the run; a doubt warns."""

    where: str
    axis: int
    step: int
    is_taken_as_steps: bool  # and the user has not said so
    has_every_step: bool
    may_lack_dry_steps: bool

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return astuple(self)[1:]  # a file is the same under another of its names

    def __call__(self, block: NDArray[Any], run: str) -> None:
        if block.shape[self.axis] < 20:
            return
        rows = symptoms.probes(block, self.axis)
        if self.is_taken_as_steps and rows:
            if all(map(symptoms.is_running_total, rows)):
                if self.step < DAY:  # `counters.watch` tells their kind by the clock
                    return
                raise InputError(
                    f"{self.where} seems to hold a running total: its values hardly ever fall. "
                    + COUNTER_CURE
                )
            if self.has_every_step and (window := self._sliding_window(block, rows)):
                raise InputError(
                    f"{self.where} seems to hold sliding sums of {window} steps, which overlap. "
                    "Choose the --variable with the rain of each step, or keep one value in every "
                    f"{window}; or give --accumulation step if these are the rain of each step."
                )
        if self.may_lack_dry_steps and any(
            symptoms.lacks_dry_steps(row, None, DAY / self.step) for row in rows
        ):
            message = f"{self.where} has hardly any zeros and many gaps; make dry days 0."
            warn_once(run, "wet", message)
        elif doubt := symptoms.wrong_magnitude(rows, Units("mm", 1), self.step):
            warn_once(run, "units", f"{self.where} holds {doubt}. Check --units and --variable.")

    def _sliding_window(self, block: NDArray[Any], rows: list[NDArray[Any]]) -> int:
        window = min(map(symptoms.sliding_window, rows))
        is_subdaily_gauge = block.ndim == 1 and self.step < DAY
        if not window and is_subdaily_gauge:
            return symptoms.sliding_window_of_showers(block)
        return window
