"""What becomes of the steps that a gauge's record lacks. `quality.absences` has the evidence."""

import re
from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.absences import Zeros, judge_record, judge_years, year_of
from gpdgrid.quality.symptoms import is_running_total
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.stage.conversion import numeric_codes
from gpdgrid.readers.stage.rhythm import runs
from gpdgrid.readers.stage.steps import LONGEST_DROUGHT
from gpdgrid.readers.time_axis import show_time

_LEAST_BLANK_SHARE = 0.2  # If blanks stand for dry steps, they are common.
_FEWEST_DRY_SPELLS = 20


def holds_readings(record: Record, options: ReadOptions) -> bool:
    """Whether the values, which are in order of time, are those of a counter."""
    if options.accumulation is None:
        return is_running_total(record.values)
    return options.accumulation in ("running", "counter")


def rough_rain(record: Record, options: ReadOptions) -> Floats:
    """The rain of each row in the file's units, well enough to tell wet rows from dry ones."""
    values = np.where(np.isin(record.values, numeric_codes(options.dry_values)), 0, record.values)
    values[np.isin(values, numeric_codes(options.missing_values))] = np.nan
    if holds_readings(record, options):
        values = np.diff(values, prepend=values[0])
    return np.maximum(values, 0)


def refuse_if_wet_only(record: Record, step: int, options: ReadOptions) -> None:
    """Left as gaps, omitted dry steps would make each year look a fraction of its length."""
    record = record.in_order()
    seconds = record.stamps
    has_gaps = np.isnan(record.values).any() or (np.diff(seconds) > step).any()
    if not has_gaps:
        return
    _refuse_dashes_for_dry(record, options)
    rain = rough_rain(record, options)
    steps = "days" if step == DAY else "steps"
    cure = "Give --absent-days dry."
    n_absent = np.ptp(seconds) // step + 1 - seconds.size
    n_blank = 0 if record.blanks is None else np.count_nonzero(record.blanks)
    n_coded = np.count_nonzero(np.isnan(record.values)) - n_blank
    if record.usual_code and n_coded > n_absent + n_blank:
        cure = (
            f"Give --dry-values={record.usual_code} if that means no rain, or else "
            "--absent-days missing."
        )
    elif options.absent_days == "dry":
        return

    if judge_record(seconds, rain, step) is Zeros.LEFT_OUT:
        raise InputError(
            f"{record} is mostly wet where it has values, and has many gaps, as if dry {steps} "
            f"were left out. {cure}"
        )
    years = [y for y, zeros in judge_years(seconds, rain, step).items() if zeros is Zeros.LEFT_OUT]
    if years:
        when = str(years[0]) if len(years) == 1 else f"{len(years)} years from {years[0]} on"
        raise InputError(
            f"{record} has hardly any zeros and many gaps in {when}, as if dry {steps} were left "
            f"out then. {cure} Gaps stay missing in the years that have their zeros."
        )


def _refuse_dashes_for_dry(record: Record, options: ReadOptions) -> None:
    """Where 0 is a trace, a dash may be no rain. It is then on most rows, in many spells."""
    code = record.usual_code
    if not re.fullmatch(r"[-–—.]+", code) or code in map(str, options.missing_values):
        return
    is_coded = np.isnan(record.values)
    if record.blanks is not None:
        is_coded &= ~record.blanks
    n_spells = np.count_nonzero(is_coded[1:] & ~is_coded[:-1])
    if is_coded.mean() > 0.5 and n_spells >= _FEWEST_DRY_SPELLS:
        raise InputError(
            f"{record} has {code!r} on most rows, in many spells. Give --dry-values={code} if that "
            f"means no rain, or else --missing-values={code}."
        )


def with_outages(record: Record, step: int, options: ReadOptions, report: Report) -> Record:
    """For `--absent-days dry`: mark the gaps that the record itself shows not to be dry."""
    record = _with_dry_blanks(record.in_order(), step, options, report)
    seconds = record.stamps
    before_gaps = np.flatnonzero(np.diff(seconds) > 1.5 * step)
    if not before_gaps.size:
        return record
    rain = rough_rain(record, options)
    whole = judge_record(seconds, rain, step)
    by_year = judge_years(seconds, rain, step)
    writing_years = [
        year
        for year, zeros in by_year.items()
        if (whole if zeros is Zeros.UNCLEAR else zeros) is Zeros.WRITTEN
    ]
    if whole is Zeros.LEFT_OUT:  # The zeros within a year's storms do not outweigh that.
        years, rows = np.unique(year_of(seconds), return_counts=True)
        full_years = years[rows * step > 366 * DAY / 2]
        writing_years = [year for year in writing_years if year in full_years]
    is_outage = np.isin(year_of(seconds[before_gaps]), writing_years)
    is_outage &= np.isin(year_of(seconds[before_gaps + 1]), writing_years)
    if holds_readings(record, options):  # A counter that stood still proves the gap dry.
        is_outage &= record.values[before_gaps + 1] != record.values[before_gaps]

    if not is_outage.all():
        report.found_dry_gaps = True
    if not is_outage.any():
        return record
    outages = before_gaps[is_outage]
    longest = outages[np.diff(seconds)[outages].argmax()]
    report.outages.append(
        f"{record} writes its zeros, so a gap such as that from {show_time(seconds[longest])} to "
        f"{show_time(seconds[longest + 1])} is an outage, not a dry spell"
    )
    gaps = np.column_stack([seconds[outages] + step, seconds[outages + 1] - step // 2])
    return replace(record, gaps=gaps)


def _with_dry_blanks(record: Record, step: int, options: ReadOptions, report: Report) -> Record:
    """Some services leave dry steps blank, and keep 0 for a trace."""
    if record.blanks is None or not record.blanks.any() or record.blanks.all():
        return record
    seconds = record.stamps
    has_every_row = np.unique(seconds).size > np.ptp(seconds) / step * 0.9
    if has_every_row and not (record.values == 0).any():
        is_dry = record.blanks.copy()
    else:
        rain = rough_rain(record, options)
        by_year = judge_years(seconds, rain, step)
        years = [year for year, zeros in by_year.items() if zeros is Zeros.LEFT_OUT]
        if judge_record(seconds, rain, step) is Zeros.LEFT_OUT:
            years = [year for year, zeros in by_year.items() if zeros is not Zeros.WRITTEN]
        in_those_years = np.isin(year_of(seconds), years)
        is_dry = record.blanks & in_those_years
        if is_dry.sum() <= _LEAST_BLANK_SHARE * in_those_years.sum():
            return record
    _, lengths = runs(record.blanks)
    is_dry &= np.repeat(lengths * step <= LONGEST_DROUGHT, lengths)
    report.note("blank cells count as dry")
    report.found_dry_gaps = True
    return replace(record, values=np.where(is_dry, 0, record.values), blanks=None)


def with_gaps(record: Record, step: int, report: Report) -> Record:
    """The record with a missing value at each step of its `gaps`, so that none counts as dry."""
    if record.gaps is None or not record.gaps.size:
        return record
    stamps = np.unique(
        np.concatenate([np.arange(first, last + 1, step) for first, last in record.gaps])
    )
    report.drop("steps in which the gauge was not working", stamps.size)
    return replace(record.with_rows(stamps, np.nan), gaps=None)
